let lastTime = Number.NaN;
let lastText = '';

/** Formatting costs about as much as the rest of an enter, and neighbouring calls ask for the same time. */
export function isoTime(time: number): string {
  if (time !== lastTime) lastText = new Date(time).toISOString();
  lastTime = time;
  return lastText;
}
