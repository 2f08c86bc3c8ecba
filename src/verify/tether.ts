// Preloaded into the server that verify starts, so that it ends with verify, even with one that is killed.
process.once('disconnect', () => process.exit());
