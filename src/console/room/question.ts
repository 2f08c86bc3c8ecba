/** The filter and the moment that a room's page shows. Its fields are passed to each read as options. */
export interface Question {
  readonly where?: string;
  /** A past revision. Without it, the present is followed. */
  readonly at?: number;
  readonly epoch?: string;
}
