import type * as Path from 'node:path';
import { Disk, type FileState } from './disk.js';
import { nodeModule } from './runtime.js';

/** A file as a run saw it. */
export interface FileRead {
  /** As it was given. */
  readonly path: string;
  readonly digest: string;
  /**
   * Set until the file is seen unchanged after the run. The run may have read a later content, so
   * until then it is not enough that the digest is the same again.
   */
  signature: string | undefined;
}

/** One of the reads for each path and content. */
export function distinct(reads: FileRead[]): FileRead[] {
  return [...new Map(reads.map((read) => [read.digest + read.path, read])).values()];
}

/** The states of more files than this are not remembered, so their content is read again. */
const MAX_STATES = 200_000;

let lastVisit = 0;

/** One outermost call, with all the calls within it. It looks at each file once. */
export class Visit {
  id = ++lastVisit;
  /** Its runs that have not ended. */
  runs = 0;
  /** The resolved paths that it has looked at. */
  seen: Set<string> | undefined = undefined;
  unconfirmed: FileRead[] | undefined = undefined;

  /** @param round The `Files.round` that the states it has seen belong to. */
  constructor(public round: number) {}
}

/** What one tracker knows of files. */
export class Files {
  /** False until something depends on a file. */
  isUsed = false;
  /** Rises when a call joins another's run, which checked its files too early for that call. */
  round = 0;
  private disk: Disk | undefined;
  private paths: typeof Path | undefined;
  private readonly states = new Map<string, FileState>();

  /** @param recheck How long a file's state is trusted. */
  constructor(private readonly recheck: number) {}

  /** An id that changes when the states that the visit has seen no longer count. */
  idOf(visit: Visit): number {
    if (visit.round !== this.round) {
      visit.round = this.round;
      visit.id = ++lastVisit;
      visit.seen = undefined;
    }
    return visit.id;
  }

  read(path: string, visit: Visit): FileRead {
    const { digest, signature } = this.stateOf(path, visit, 0);
    const read = { path, digest, signature };
    (visit.unconfirmed ??= []).push(read);
    return read;
  }

  isUnchanged({ path, digest, signature }: FileRead, visit: Visit): boolean {
    const state = this.stateOf(path, visit, this.recheck);
    return state.digest === digest && (signature === undefined || signature === state.signature);
  }

  /** For runs that have ended: notes which of their files did not change meanwhile. True if none did. */
  confirm(reads: FileRead[]): boolean {
    const signatures = new Map<string, string>();
    for (const read of reads) {
      if (read.signature === undefined) continue;
      const path = this.resolve(read.path);
      const signature = signatures.get(path) ?? (this.disk as Disk).stat(path).signature;
      signatures.set(path, signature);
      if (signature === read.signature) read.signature = undefined;
    }
    return reads.every(({ signature }) => signature === undefined);
  }

  private resolve(path: string): string {
    return (this.paths ??= nodeModule('path') as typeof Path).resolve(path);
  }

  /** Another visit may have seen a later state, which is as good. */
  private stateOf(given: string, visit: Visit, trustedFor: number): FileState {
    const { states } = this;
    const path = this.resolve(given);
    const last = states.get(path);
    this.idOf(visit); // Empties `visit.seen` if it is from an earlier round.
    this.isUsed = true;
    if (last && visit.seen?.has(path)) return last;
    const age = last && trustedFor ? Date.now() - last.at : -1;
    if (last && age >= 0 && age < trustedFor) return last;
    const state = (this.disk ??= new Disk()).stateOf(path, last);
    if (!last && states.size === MAX_STATES) states.clear();
    states.set(path, state);
    (visit.seen ??= new Set()).add(path);
    return state;
  }
}
