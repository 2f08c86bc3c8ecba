import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

/** A page's script as an app's bundler would make it, with `roomstream/client` found by the package's exports. */
export async function bundle(contents: string): Promise<string> {
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: fileURLToPath(new URL('../..', import.meta.url)) },
    bundle: true,
    minify: true,
    platform: 'browser',
    format: 'esm',
    write: false,
  });
  return outputFiles[0].text;
}
