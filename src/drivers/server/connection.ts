import { MemokitError } from '../../errors.js';
import { closedStoreError, ignore } from '../driver.js';
import { withoutSecrets, type Address } from './address.js';
import { Deadlines, LateError } from './deadlines.js';

/** A client that is connecting, or the user's own. */
export interface PendingClient<Client> {
  readonly ready: Promise<Client>;
  /**
   * Disconnects at once. With a client of the user's, it ends only connections borrowed from a
   * pool.
   */
  destroy(): void;
}

export interface ConnectionSettings {
  readonly label: string;
  readonly secrets: string[];
  /** Shared by all the connections of a store. */
  readonly deadlines: Deadlines;
  /** The most sockets of one client, which opens them as it needs them. */
  readonly sockets: number;
}

/** @param source A URL's address, or the user's own client. */
export function settingsFor(
  title: string,
  source: Address | object,
  deadline: number,
  sockets: number,
): ConnectionSettings {
  const [place, secrets] = 'secrets' in source ? [` at ${source.place}`, source.secrets] : ['', []];
  return {
    label: `the ${title} store${place}`,
    secrets,
    deadlines: new Deadlines(deadline),
    sockets,
  };
}

interface Session<Client> extends PendingClient<Client> {
  client?: Client;
  inFlight: number;
  /** How many of its sockets are known to be open, and when it was last used. */
  open: number;
  usedAt: number;
}

/**
 * A connection that is silent for this long past the deadline is replaced. A shorter time could cut
 * off one that is only slow to start.
 */
const RECONNECT_AFTER = 10_000;
/** A server that really is a replica must not get a new connection for every write. */
const MIN_TIME_TO_REPLACE = 1000;
/**
 * While this many requests are unanswered past their deadline, new ones fail without being sent.
 */
const MAX_OVERDUE = 1000;
/** A request that opens a socket gets this many deadlines, unless the server is known to be silent. */
const DEADLINES_TO_CONNECT = 3;
/** By default, pg's pool closes a socket that has been idle for this long. */
const POOL_IDLE_TIME = 10_000;

/** The connection to one server. It connects on demand, and gives each request a deadline. */
export class ServerConnection<Client> {
  private session: Session<Client> | undefined;
  private isClosed = false;
  private overdue = 0;
  /** True from a request's expiry until the next answer in time. */
  private isSilent = false;
  private replacedAt = -Infinity;
  /** Each destroys a client that has been replaced. */
  private readonly retired = new Set<() => void>();
  private readonly deadlines: Deadlines;

  /** @param open Makes a client, and calls `onLost` if that client can no longer be used. */
  constructor(
    private readonly settings: ConnectionSettings,
    private readonly open: (onLost: () => void) => PendingClient<Client>,
  ) {
    this.deadlines = settings.deadlines;
  }

  /**
   * Sends a request now. Its deadline is what keeps the process alive, since our sockets do not.
   * @param onLate Called if an answer comes after the deadline.
   */
  send<T>(work: (client: Client) => Promise<T>, onLate?: () => void): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.overdue >= MAX_OVERDUE) throw this.lateError();
      // Loading a driver takes a while, which must not count against the server.
      const session = this.session ?? this.connect();
      let giveUp: NodeJS.Timeout | undefined;
      const rank = Math.min(++session.inFlight, this.settings.sockets);
      let extensions = this.mayOpenSocket(session, rank) ? DEADLINES_TO_CONNECT - 1 : 0;
      const request = {
        expire: (): boolean => {
          if (extensions-- > 0 && !this.isSilent) return true;
          this.isSilent = true;
          this.overdue++;
          giveUp = setTimeout(() => this.drop(session), RECONNECT_AFTER).unref();
          reject(this.lateError());
          return false;
        },
      };
      const isInTime = (): boolean => {
        session.inFlight--;
        if (this.deadlines.remove(request)) return true;
        clearTimeout(giveUp);
        this.overdue--;
        return false;
      };
      const begin = (client: Client): Promise<T> =>
        giveUp ? Promise.reject(this.lateError()) : work(client);
      const answer = session.client ? work(session.client) : session.ready.then(begin);
      this.deadlines.add(request);
      answer.then(
        (result) => {
          session.open = Math.max(session.open, rank);
          if (!isInTime()) return onLate?.();
          this.isSilent = false;
          resolve(result);
        },
        (error: unknown) => {
          if (!isInTime()) return;
          reject(
            error instanceof MemokitError ? error : withoutSecrets(error, this.settings.secrets),
          );
        },
      );
    });
  }

  /**
   * Restarts the deadlines. A set-up of many requests calls it after each answer, so that the
   * requests which wait for the set-up do not time out.
   */
  noteProgress(): void {
    this.deadlines.extend();
  }

  /** Makes later requests connect anew. Those under way keep the old client until their deadline. */
  replace(): void {
    const { session } = this;
    if (!session || performance.now() - this.replacedAt < MIN_TIME_TO_REPLACE) return;
    this.replacedAt = performance.now();
    this.session = undefined;
    const timer = setTimeout(() => destroy(), this.deadlines.allowed).unref();
    const destroy = (): void => {
      clearTimeout(timer);
      if (this.retired.delete(destroy)) session.destroy();
    };
    this.retired.add(destroy);
  }

  /** Waits for the requests under way, each up to its deadline. */
  async close(): Promise<void> {
    this.isClosed = true;
    await this.deadlines.idle();
    if (this.session) this.drop(this.session);
    for (const destroy of this.retired) destroy();
  }

  /** Whether the `rank`-th request in flight may have to wait for a new socket. */
  private mayOpenSocket(session: Session<Client>, rank: number): boolean {
    if (this.settings.sockets > 1) {
      const now = performance.now();
      if (now - session.usedAt >= POOL_IDLE_TIME) session.open = 0;
      session.usedAt = now;
    }
    return rank > session.open;
  }

  private connect(): Session<Client> {
    if (this.isClosed) throw closedStoreError(this.settings.label);
    let session: Session<Client>;
    try {
      session = { ...this.open(() => this.drop(session)), inFlight: 0, open: 0, usedAt: 0 };
    } catch (error) {
      throw withoutSecrets(error, this.settings.secrets);
    }
    session.ready.then(
      (client) => (session.client = client),
      () => this.drop(session),
    );
    return (this.session = session);
  }

  private drop(session: Session<Client>): void {
    if (this.session !== session) return;
    this.session = undefined;
    session.destroy();
  }

  private lateError(): Error {
    return new LateError(this.deadlines.allowed);
  }
}

/**
 * Keeps `error` events from ending the process. The same failures reach us through our requests.
 */
export function ignoreErrorEvents(emitter: object): void {
  const events = emitter as Partial<NodeJS.EventEmitter>;
  if (!events.listeners?.('error').includes(ignore)) events.on?.('error', ignore);
}
