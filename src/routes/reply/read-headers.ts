/** Says which kind of read a reply is, and of which revision. */
export function readHeaders(consistency: string, revision: number) {
  return { 'room-consistency': consistency, 'room-revision': revision };
}
