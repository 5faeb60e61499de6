// Each bundles `entry.js` of a project for Node into `file`, and gives the bundler's warnings.
import { basename, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import * as esbuild from 'esbuild';
import * as vite from 'vite';
import { onTestFinished, vi } from 'vitest';
import webpack from 'webpack';

export const BUNDLERS = {
  async esbuild({ project, file, format, external, banner = '' }) {
    const { warnings } = await esbuild.build({
      absWorkingDir: project,
      entryPoints: ['entry.js'],
      outfile: file,
      bundle: true,
      platform: 'node',
      format,
      external,
      banner: { js: banner },
      logLevel: 'silent',
    });
    return warnings.map(({ text }) => text);
  },

  async webpack({ project, file, format, external }) {
    const module = format === 'esm';
    const stats = await promisify(webpack)({
      context: project,
      entry: './entry.js',
      mode: 'production',
      target: 'node20',
      optimization: { minimize: false },
      experiments: { outputModule: module },
      output: { path: dirname(file), filename: basename(file), module },
      externalsType: 'node-commonjs',
      externals: external,
    });
    const { errors, warnings } = stats.toJson({ all: false, errors: true, warnings: true });
    // A driver's own code causes some too, such as pg's `require` of pg-native.
    const ours = warnings.filter(({ moduleName }) => !/node_modules\/(?!memokit)/.test(moduleName));
    return [...errors, ...ours].map(({ message }) => message);
  },

  async Vite({ project, file, format, external }) {
    // As under `vite build`. Vitest has set it to `test`.
    vi.stubEnv('NODE_ENV', 'production');
    onTestFinished(() => vi.unstubAllEnvs());
    const warnings = [];
    const warn = (message) => warnings.push(message);
    await vite.build({
      root: project,
      configFile: false,
      customLogger: { ...vite.createLogger('silent'), warn, warnOnce: warn },
      ssr: { noExternal: true, external },
      build: {
        ssr: join(project, 'entry.js'),
        outDir: dirname(file),
        emptyOutDir: false,
        rollupOptions: { output: { format, entryFileNames: basename(file) } },
      },
    });
    return warnings;
  },
};
