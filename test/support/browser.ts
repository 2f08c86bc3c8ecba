import { chromium } from 'playwright-core';
import { findProgram } from './programs.js';

export const chromiumPath =
  process.env.CHROMIUM ??
  findProgram('chromium') ??
  findProgram('chromium-browser') ??
  findProgram('google-chrome');

export function launchBrowser(args: string[] = []) {
  return chromium.launch({
    executablePath: chromiumPath,
    // Playwright turns this cache off, and users' browsers have it.
    ignoreDefaultArgs: ['--disable-back-forward-cache'],
    args: [
      '--disable-gpu',
      '--disable-quic',
      '--disable-background-networking',
      '--disable-component-update',
      ...args,
    ],
  });
}
