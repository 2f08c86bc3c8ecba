import { fileURLToPath } from 'node:url';
import { type BuildOptions, build } from 'esbuild';

/** A page's script as an app's bundler would make it, with `roomstream/client` found by the package's exports. */
export async function bundle(contents: string, options: BuildOptions = {}): Promise<string> {
  const { outputFiles } = await build({
    stdin: { contents, loader: 'jsx', resolveDir: fileURLToPath(new URL('../..', import.meta.url)) },
    bundle: true,
    minify: true,
    platform: 'browser',
    format: 'esm',
    jsx: 'automatic',
    ...options,
    write: false,
  });
  return outputFiles[0].text;
}
