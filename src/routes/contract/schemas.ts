// Every export, except a path or a query, becomes a named schema of the OpenAPI document.
export * from './schemas/across.js';
export * from './schemas/feed.js';
export * from './schemas/history.js';
export * from './schemas/imports.js';
export * from './schemas/lists.js';
export * from './schemas/occupants.js';
export * from './schemas/problem.js';
export * from './schemas/rooms.js';
export * from './schemas/status.js';
