/** The filter and the moment that a room's page shows. Its fields are passed to each read as options. */
export interface Question {
  readonly where?: readonly string[];
  /** A past revision. Without it, the present is followed. */
  readonly at?: number;
  /** That of the session, so that no answer from another history is mixed in. */
  readonly epoch: string;
}
