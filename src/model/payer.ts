/** What the model needs of an account with the memory budget. Both methods throw unless the bytes fit. */
export interface Payer {
  /** For memory that is let go at once. */
  require(bytes: number): void;
  /** For memory that is kept. */
  grow(bytes: number): void;
}
