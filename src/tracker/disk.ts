// Looks at files. Their content is read only if their metadata cannot show that they are as they were.
import type * as Crypto from 'node:crypto';
import type * as Fs from 'node:fs';
import type * as Path from 'node:path';
import { nodeModule } from './runtime.js';

/** What was seen at a path. */
export interface FileState {
  /** Of a file's content, a folder's names or a whole tree; or else a word for what is there. */
  readonly digest: string;
  /** What the digest leaves out: the kinds of a folder's entries, and where links on the way lead. */
  readonly detail: string;
  /** The metadata that a change alters. */
  readonly signature: string;
  /** True if there may be a change that leaves the signature as it is. */
  readonly isUnsure: boolean;
  /** For a folder: the real paths of its entries, in order. Links among them are not followed. */
  readonly entries?: readonly string[] | undefined;
  /** The real path, if there is a link on the way. */
  readonly target?: string | undefined;
  /** By `Date.now`. */
  readonly at: number;
}

/** What the digest of a tree begins with. */
export const TREE = '*';

/** The coarsest clock of a file system in use ticks every two seconds. */
const CLOCK_RESOLUTION = 2500;
const STAT_OPTIONS = { bigint: true, throwIfNoEntry: false } as const;
const CHUNK_BYTES = 2 ** 16;

export class Disk {
  private readonly fs = nodeModule('fs') as typeof Fs;
  private readonly paths = nodeModule('path') as typeof Path;
  private readonly crypto = nodeModule('crypto') as typeof Crypto;
  private readonly chunk = new Uint8Array(CHUNK_BYTES);

  /** The absolute path. Only Windows takes out `..` before it follows links. */
  resolve(path: string): string {
    const { paths } = this;
    if (!path.includes('..') || paths.sep !== '/') return paths.resolve(path);
    return paths.isAbsolute(path) ? path : `${process.cwd()}/${path}`;
  }

  stateOf(path: string, last: FileState | undefined): FileState {
    const at = Date.now();
    const { signature, stats } = this.stat(path);
    try {
      // A link may move to another name of the same file.
      const isSame = last?.signature === signature && !last.isUnsure;
      if (isSame && (!last.target || last.target === this.fs.realpathSync.native(path)))
        return { ...last, at };
      if (stats) return { ...this.read(path, stats, signature, at), signature, at };
      const [code, link] = signature.split(' ');
      const detail = link ? this.fs.readlinkSync(path) : '';
      return { digest: code, detail, signature, isUnsure: !!link, at };
    } catch (error) {
      return { digest: codeOf(error), detail: '', signature, isUnsure: true, at };
    }
  }

  /** The state of a folder and all under it. It follows links, but enters no folder twice. */
  treeOf(root: FileState, stateOf: (path: string) => FileState): FileState {
    if (!root.entries) return root;
    const [content, metadata] = [
      this.crypto.createHash('sha256'),
      this.crypto.createHash('sha256'),
    ];
    const seen = new Set<string>();
    const queue = [root];
    for (const { digest, detail, signature, entries = [] } of queue) {
      content.update(`${digest}\0${detail}\0`);
      metadata.update(`${signature}\0`);
      if (entries.length === 0 || seen.has(entries[0])) continue;
      seen.add(entries[0]);
      for (const entry of entries) {
        const state = stateOf(entry);
        queue.push(state);
        // A name that is not UTF-8 leads nowhere as a string, so the tree must never count as unchanged.
        if (state.digest === 'ENOENT' && entry.includes('\uFFFD'))
          metadata.update(this.crypto.randomUUID());
      }
    }
    const [digest, signature] = [content, metadata].map((hash) => TREE + hash.digest('base64url'));
    return {
      digest,
      detail: '',
      signature,
      isUnsure: true,
      at: queue.reduce((min, one) => Math.min(min, one.at), root.at),
    };
  }

  stat(path: string): { signature: string; stats?: Fs.BigIntStats } {
    try {
      const own = this.fs.lstatSync(path, STAT_OPTIONS);
      const isLink = own?.isSymbolicLink();
      const stats = isLink ? this.fs.statSync(path, STAT_OPTIONS) : own;
      if (!own || !stats) return { signature: own ? `ENOENT ${signatureOf(own)}` : 'ENOENT' };
      return { signature: signatureOf(stats) + (isLink ? ` ${signatureOf(own)}` : ''), stats };
    } catch (error) {
      return { signature: codeOf(error) };
    }
  }

  private read(
    path: string,
    stats: Fs.BigIntStats,
    signature: string,
    at: number,
  ): Omit<FileState, 'signature' | 'at'> {
    const { fs, paths } = this;
    // A pipe or a device is not read.
    if (!stats.isFile() && !stats.isDirectory())
      return { digest: signature, detail: '', isUnsure: false };
    // A test may have moved `Date.now` ahead.
    const now = Math.min(at, performance.timeOrigin + process.uptime() * 1000);
    const changedAt = Number(stats.ctimeMs > stats.mtimeMs ? stats.ctimeMs : stats.mtimeMs);
    const isRecent = now - changedAt < CLOCK_RESOLUTION;
    const real = fs.realpathSync.native(path);
    // As a relative path, it is the same in another checkout.
    const detour = paths.relative(path, real);
    const target = real === path ? undefined : real;
    if (stats.isFile())
      return { digest: this.contentOf(path), detail: detour, isUnsure: isRecent, target };

    const found = fs.readdirSync(path, { withFileTypes: true });
    found.sort((a, b) => (a.name < b.name ? -1 : 1));
    const entries = found.map(({ name }) => paths.join(real, name));
    // What a link leads to may change while the folder does not.
    const kinds = found.map((one, i) =>
      one.isSymbolicLink() ? `l${kindOf(this.stat(entries[i]).stats)}` : kindOf(one),
    );
    return {
      digest: `/${this.digestOf(found.map(({ name }) => name).join('/'))}`,
      detail: this.digestOf(kinds.join('')).slice(0, 11) + detour,
      isUnsure: isRecent || kinds.some((kind) => kind.length > 1),
      entries,
      target,
    };
  }

  private digestOf(text: string): string {
    return this.crypto.createHash('sha256').update(text).digest('base64url');
  }

  private contentOf(path: string): string {
    const { fs, chunk } = this;
    const hash = this.crypto.createHash('sha256');
    const file = fs.openSync(path, 'r');
    try {
      for (let count; (count = fs.readSync(file, chunk));) hash.update(chunk.subarray(0, count));
    } finally {
      fs.closeSync(file);
    }
    return hash.digest('base64url');
  }
}

function kindOf(entry: Pick<Fs.Dirent, 'isFile' | 'isDirectory'> | undefined): string {
  return entry?.isFile() ? 'f' : entry?.isDirectory() ? 'd' : entry ? 'o' : '-';
}

function signatureOf({ dev, ino, size, mtimeNs, ctimeNs }: Fs.BigIntStats): string {
  return `${dev} ${ino} ${size} ${mtimeNs} ${ctimeNs}`;
}

function codeOf(error: unknown): string {
  const { code } = error as { code?: string };
  return code === 'ENOTDIR' ? 'ENOENT' : String(code);
}
