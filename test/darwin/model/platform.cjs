// Loaded through NODE_OPTIONS, so that children and workers take themselves for macOS too.
Object.defineProperty(process, 'platform', { value: 'darwin' });
