import { ignore, type Table } from '../drivers/driver.js';
import { after, allOf, attempt, type Maybe } from '../maybe.js';
import type { SharedStore } from './client.js';
import { drive, wait, type Steps } from './steps.js';
import type { TagArchive } from './tag-archive.js';

/** Tags are logged in rounds of so many. On SQLite, other writers get their turn in between. */
const ROUND = 200;
/** No round begins while so many tags have been sent that the archive has not caught up with. */
const MAX_AHEAD = 1000;

/** Logs invalidations of tags, no faster than they can be archived. */
export class TagWriter {
  private ahead = 0;
  private readonly waiting = new Set<() => void>();
  /** The archive's work so far. It never rejects. */
  private archived: Maybe<void> = undefined;

  constructor(
    private readonly store: SharedStore,
    private readonly table: Table,
    private readonly archive: TagArchive,
  ) {}

  /**
   * Logs the digests, after the changes of entries that have been asked for so far. It fails if the store does.
   * @param digests A single `undefined` stands for all tags.
   */
  write(digests: (string | undefined)[]): Maybe<void> {
    return this.holdingClose(drive(this.inRounds(digests), ignore));
  }

  private *inRounds(digests: (string | undefined)[]): Steps<void> {
    const { changes, breakers } = this.store;
    const { entries, log } = this.table;
    if (changes.size) yield Promise.allSettled(changes);
    if (digests[0] === undefined)
      return yield* wait(breakers.writes.required(() => entries.clear()));
    for (let at = 0; at < digests.length; at += ROUND) {
      const round = digests.slice(at, at + ROUND) as string[];
      yield* wait(this.admit(round.length));
      let archived: Maybe<void> = undefined;
      try {
        const fence = (): Maybe<number[]> =>
          log.fenceAll ? [log.fenceAll(round)] : allOf(round.map((digest) => log.fence(digest)));
        archived = this.archiveUpTo(Math.max(...(yield* wait(breakers.writes.required(fence)))));
      } finally {
        void after(archived, () => this.release(round.length));
      }
    }
  }

  /** Nobody waits for this, and a later invalidation makes up for a failure. */
  private archiveUpTo(position: number): Maybe<void> {
    const keepUp = (): Maybe<void> => drive(this.archive.keepUp(position), ignore);
    // A rollback would give the same positions to other tags.
    if (this.store.driver.isProvisional) return undefined;
    return (this.archived = this.holdingClose(after(this.archived, () => attempt(keepUp, ignore))));
  }

  private admit(count: number): Maybe<void> {
    if (this.ahead < MAX_AHEAD) return void (this.ahead += count);
    return new Promise((resolve) => this.waiting.add(() => ((this.ahead += count), resolve())));
  }

  private release(count: number): void {
    this.ahead -= count;
    for (const begin of this.waiting) {
      if (this.ahead >= MAX_AHEAD) break;
      this.waiting.delete(begin);
      begin();
    }
  }

  /** Makes the store's `close` wait for the work. */
  private holdingClose<T>(work: Maybe<T>): Maybe<T> {
    const { invalidations } = this.store;
    if (work instanceof Promise) {
      const end = (): unknown => invalidations.delete(work);
      invalidations.add(work);
      work.then(end, end);
    }
    return work;
  }
}
