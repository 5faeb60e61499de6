// Loads a package synchronously on first use, so that a synchronous function can have a store.
//
// Only `require` can do that, so the loaders are CommonJS in both builds. Each store has its own
// loader, so that its bundle holds no other driver. Each writes a literal `require` inside a `try`,
// which lets a bundler find the package, and also build when it is not installed.

/** What a `require` gave, or what it threw. */
type Outcome = { exports: unknown } | { error: unknown };

interface Package {
  readonly name: string;
  /** A function that it exports. Vite puts an empty object in the place of a missing package. */
  readonly member?: string;
  /** A bundle's copy of a native addon cannot find its binary, so the installed one comes first. */
  readonly isNative?: boolean;
  /** The first version that works, such as `[4, 2]`. */
  readonly oldest?: readonly number[];
  /** The last major version that works on this runtime. */
  readonly newest?: number;
  /** The `require` that a bundler sees. */
  readonly attempt: () => Outcome;
}

/** The file that this code runs from. No variable gives that in every format of bundle. */
function ownFile(): string {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- It is only put back.
  const { prepareStackTrace, stackTraceLimit } = Error;
  try {
    Error.stackTraceLimit = 1;
    Error.prepareStackTrace = (_, [site]) => site.getFileName();
    const file = new Error().stack ?? '';
    const isPath = /^(file:|\/|\\\\|[a-z]:[\\/])/i.test(file);
    return isPath ? file : `${process.cwd()}/index.js`;
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}

/** Loads from `node_modules`, in a way that no bundler rewrites. */
function requireInstalled(): NodeJS.Require {
  return process.getBuiltinModule('node:module').createRequire(ownFile());
}

function attemptInstalled(name: string): Outcome {
  try {
    return { exports: requireInstalled()(name) };
  } catch (error) {
    return { error };
  }
}

/** Gives nothing for a package that is only in a bundle. Not every package exports its package.json. */
function installedVersion(name: string): string | undefined {
  const { existsSync, readFileSync } = process.getBuiltinModule('node:fs');
  const folders = requireInstalled().resolve.paths(name) ?? [];
  const file = folders.map((folder) => `${folder}/${name}/package.json`).find(existsSync);
  return file && (JSON.parse(readFileSync(file, 'utf8')) as { version?: string }).version;
}

/** Says what to install, if the installed version cannot work. It does not load the package, which could crash. */
function versionProblem({ name, oldest, newest }: Package): string | undefined {
  const version = oldest || newest ? installedVersion(name) : undefined;
  if (!version) return undefined;
  const numbers = version.split('.').map((number) => parseInt(number));
  const firstDifference = oldest?.map((number, i) => numbers[i] - number).find(Boolean) ?? 0;
  if (firstDifference < 0)
    return `it needs ${name} ${oldest?.join('.')} or later, and ${version} is installed. Run: npm install ${name}@latest`;
  if (numbers[0] > (newest ?? Infinity))
    return `${name} ${version} does not work on Node ${process.versions.node}. Run: npm install ${name}@${newest}`;
  return undefined;
}

/** A bundler may hand over the namespace of an `import`, whose default is what `require` gives. */
function usable(exports: unknown, { member }: Package): unknown {
  return [exports, (exports as { default?: unknown } | undefined)?.default].find(
    (value) =>
      typeof (member ? (Object(value) as Record<string, unknown>)[member] : value) === 'function',
  );
}

function messageOf(error: unknown): string {
  return String((error as Error | undefined)?.message);
}

/** Whether the package itself was not found, as opposed to failing while it loaded. */
function isAbsent(error: unknown, name: string): boolean {
  const message = messageOf(error);
  const wanted = /^(?:Cannot find \w+|Dynamic require of|Could not resolve) ['"](.+?)['"]/;
  const named = wanted.exec(message)?.[1];
  if (named !== undefined) return named === name;
  const { code } = Object(error) as NodeJS.ErrnoException;
  return code === 'MODULE_NOT_FOUND' || /^require is not defined/.test(message);
}

/** esbuild leaves an ES module without the `require` that a bundled driver needs for Node's modules. */
function explained(error: unknown, name: string): unknown {
  if (!messageOf(error).startsWith('Dynamic require of')) return error;
  const remedy = `Mark ${name} as external, or give the bundle a require from createRequire`;
  return new Error(`${name} is in a bundle that has no require. ${remedy}`, { cause: error });
}

/** Gives the exports of a package, or `undefined` if it is not there. Throws if it fails to load. */
function load(wanted: Package): unknown {
  const { name, attempt, isNative } = wanted;
  const installed = (): Outcome => attemptInstalled(name);
  for (const next of isNative ? [installed, attempt] : [attempt, installed]) {
    const outcome = next();
    if ('exports' in outcome) {
      const exports = usable(outcome.exports, wanted);
      if (exports) return exports;
    } else if (!isAbsent(outcome.error, name)) {
      throw explained(outcome.error, name);
    }
  }
  return undefined;
}

/**
 * Returns a function that gives the first of `packages` that is there, in a version that works.
 * @param whenAbsent The message if none is.
 */
function loader(whenAbsent: string, ...packages: Package[]): () => unknown {
  let exports: unknown;
  return () => {
    let refusal: string | undefined;
    for (const wanted of packages) {
      if (exports) break;
      const problem = versionProblem(wanted);
      if (problem) refusal ??= problem;
      else exports = load(wanted);
    }
    if (!exports) throw new Error(refusal ?? whenAbsent);
    return exports;
  };
}

export = loader;
