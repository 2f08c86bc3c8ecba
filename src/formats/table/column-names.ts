/** Gives each column a name of its own: a second `name` becomes `name_2`. */
export class ColumnNames {
  /** One that the header leaves empty has none until it is given one. */
  readonly names: string[];
  /** For each name in use, the number that its last repeat got. */
  readonly #taken = new Map<string, number>();

  constructor(header: readonly string[]) {
    const written = header.map((name) => name.trim());
    for (const name of written) this.#taken.set(name, 0);
    this.names = written.map((name) => name && this.#distinct(name));
  }

  /** Names a column by its position. */
  give(index: number): string {
    const name = this.#distinct(`column_${index + 1}`);
    this.names[index] = name;
    return name;
  }

  #distinct(name: string): string {
    let count = (this.#taken.get(name) ?? 0) + 1;
    while (count > 1 && this.#taken.has(`${name}_${count}`)) count++;
    this.#taken.set(name, count);
    return count === 1 ? name : `${name}_${count}`;
  }
}
