import { Disk, TREE, type FileState } from './disk.js';

/** A file as a run saw it. */
export interface FileRead {
  /** As it was given. */
  readonly path: string;
  readonly digest: string;
  /** Missing in a record of release 0.2.0. */
  readonly detail: string | undefined;
  /**
   * Set until the file is seen unchanged after the run. The run may have read a later content, so
   * until then it is not enough that the digest is the same again.
   */
  signature: string | undefined;
  /** Until then, hears if it has changed. */
  onChange?: ((path: string) => void) | undefined;
}

/** One of the reads for each path and content. */
export function distinct(reads: FileRead[]): FileRead[] {
  return [
    ...new Map(reads.map((read) => [`${read.digest}${read.detail}\0${read.path}`, read])).values(),
  ];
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
  private diskMade: Disk | undefined;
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

  read(path: string, isTree: boolean, visit: Visit, onChange: FileRead['onChange']): FileRead {
    const { digest, detail, signature } = this.stateOf(path, isTree, visit, 0);
    const read = { path, digest, detail, signature, onChange };
    (visit.unconfirmed ??= []).push(read);
    return read;
  }

  isUnchanged({ path, digest, detail, signature }: FileRead, visit: Visit): boolean {
    const state = this.stateOf(path, digest.startsWith(TREE), visit, this.recheck);
    const isSame = state.digest === digest && state.detail === (detail ?? state.detail);
    return isSame && (signature === undefined || signature === state.signature);
  }

  /** For runs that have ended: notes which of their files did not change meanwhile. True if none did. */
  confirm(reads: FileRead[]): boolean {
    const signatures = new Map<string, string>();
    const visit = new Visit(this.round);
    const signatureOf = ({ path, digest }: FileRead): string => {
      if (digest.startsWith(TREE)) return this.stateOf(path, true, visit, 0).signature;
      const { disk } = this;
      if (!signatures.has(path)) signatures.set(path, disk.stat(disk.resolve(path)).signature);
      return signatures.get(path) as string;
    };
    for (const read of reads) {
      const { signature, onChange } = read;
      if (signature === undefined) continue;
      read.onChange = undefined;
      if (signature === signatureOf(read)) read.signature = undefined;
      else onChange?.(read.path);
    }
    return reads.every(({ signature }) => signature === undefined);
  }

  private get disk(): Disk {
    return (this.diskMade ??= new Disk());
  }

  private stateOf(given: string, isTree: boolean, visit: Visit, trustedFor: number): FileState {
    const { disk } = this;
    const path = disk.resolve(given);
    const fileAt = (one: string): FileState =>
      this.latest(one, visit, trustedFor, (last) => disk.stateOf(one, last));
    this.idOf(visit); // Empties `visit.seen` if it is from an earlier round.
    this.isUsed = true;
    if (!isTree) return fileAt(path);
    return this.latest(TREE + path, visit, trustedFor, () => disk.treeOf(fileAt(path), fileAt));
  }

  /** Another visit may have seen a later state, which is as good. */
  private latest(
    name: string,
    visit: Visit,
    trustedFor: number,
    look: (last: FileState | undefined) => FileState,
  ): FileState {
    const { states } = this;
    const last = states.get(name);
    if (last && visit.seen?.has(name)) return last;
    const age = last && trustedFor ? Date.now() - last.at : -1;
    if (last && age >= 0 && age < trustedFor) return last;
    const state = look(last);
    if (!last && states.size >= MAX_STATES) states.clear();
    states.set(name, state);
    (visit.seen ??= new Set()).add(name);
    return state;
  }
}
