interface Claims {
  sub?: unknown;
  exp?: number;
  iat?: number;
}

/** What a signed token says, unchecked. Undefined for any other text. */
export function claimsOf(token: string | undefined): Claims | undefined {
  try {
    const payload = atob((token?.split('.')[1] ?? '').replace(/-/g, '+').replace(/_/g, '/'));
    return JSON.parse(new TextDecoder().decode(Uint8Array.from(payload, (byte) => byte.charCodeAt(0))));
  } catch {
    return undefined;
  }
}
