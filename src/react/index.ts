/// <reference lib="esnext.disposable" preserve="true" />
'use client';

export { type CollectState, type LiveState, useLive, useLiveCollect } from './use-live.js';
export { type PresenceOptions, type PresenceState, usePresence } from './use-presence.js';
