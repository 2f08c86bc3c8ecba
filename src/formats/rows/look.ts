const [SPACE, DIGIT, AT, LETTER, CAPITAL] = [1, 2, 4, 8, 16];

/**
 * What a text looks like, as one bit of 32, so that a table can note every look that its ids have had.
 * `u1` looks like `u27`, and unlike `27`, `guest` and `Red team`. No look is a reason to leave a row out.
 */
export function lookOf(text: string): number {
  let traits = text >= 'A' && text < '[' ? CAPITAL : 0;
  for (let index = 0; index < text.length && index < 100; index++) {
    const code = text.charCodeAt(index);
    if (code > 0x40) traits |= LETTER;
    else if (code >= 0x30 && code <= 0x39) traits |= DIGIT;
    else if (code === 0x40) traits |= AT;
    else if (code <= 0x20) traits |= SPACE;
  }
  return text ? 1 << traits : 0;
}

export const isAddress = (text: string): boolean => /^[^\s@]+@\S+$/.test(text);
