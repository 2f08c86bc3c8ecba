/** For metrics and logs. */
export interface Observer {
  /** A group of this many requests has waited this long for its room's mutex. */
  waited?(seconds: number, requests: number): void;
  committed?(requests: number, changes: number): void;
  expired?(occupants: number): void;
  purged?(room: string, revision: number, what: 'room' | 'person'): void;
  /** Background work failed, and will be tried again. */
  failed?(work: string, error: unknown): void;
}
