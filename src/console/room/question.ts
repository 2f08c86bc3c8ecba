/** Who of a room is being looked at, and when. It goes into a read's options as it is. */
export interface Question {
  readonly where?: string;
  /** A past revision. Without it, the present is followed. */
  readonly at?: number;
  readonly epoch?: string;
}
