/** Text that is equal for syntax trees that mean the same, however they were spaced and quoted. */
export function keyOfTree(tree: unknown): string {
  return JSON.stringify(tree, (field, value) => (field === 'written' ? undefined : value));
}
