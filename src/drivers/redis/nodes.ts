import { ServerConnection, type ConnectionSettings } from '../server/connection.js';
import {
  borrow,
  connect,
  inPlainWords,
  readsFromMaster,
  type Client,
  type Commands,
} from './clients.js';

const MAX_REDIRECTS = 5;

/**
 * Routes a command to the node that has its keys. A cluster client of the user's does that by
 * itself. Given a URL we follow redirects here, because the cluster clients of both libraries would
 * keep the process alive.
 */
export class Nodes {
  readonly readsFromMaster: boolean;
  /** By address. The first is the one that the user named. */
  private readonly connections = new Map<string, ServerConnection<Commands>>();
  private readonly owners = new Map<number, ServerConnection<Commands>>();
  /** The node to ask about a slot whose owner is not known. */
  private seed: ServerConnection<Commands>;

  constructor(
    private readonly source: string | Client,
    readonly settings: ConnectionSettings,
    readonly keyPrefix: string,
  ) {
    this.readsFromMaster = typeof source === 'string' || readsFromMaster(source);
    this.seed = this.connectionTo(typeof source === 'string' ? new URL(source).host : '');
  }

  /** Makes a request of the node that owns `slot`, and repeats it wherever it is redirected. */
  run<T>(
    slot: number,
    request: (connection: ServerConnection<Commands>) => Promise<T>,
    connection = this.owners.get(slot) ?? this.seed,
    redirects = MAX_REDIRECTS,
  ): Promise<T> {
    return request(connection).catch((error: Error) => {
      // After a failover behind one address, the old master keeps its connections as a replica.
      if (typeof this.source === 'string' && redirects && /\bREADONLY\b/.test(error.message)) {
        connection.replace();
        return this.run(slot, request, connection, 0);
      }
      const owner = this.redirectFor(slot, connection, error);
      if (!owner || !redirects) throw inPlainWords(error);
      return this.run(slot, request, owner, redirects - 1);
    });
  }

  async close(): Promise<void> {
    await Promise.all([...this.connections.values()].map((connection) => connection.close()));
  }

  /**
   * Returns the node that a MOVED error redirects to. After any other error a replica may have
   * taken over, so the slot's owner is forgotten, and a seed that failed is replaced.
   */
  private redirectFor(
    slot: number,
    connection: ServerConnection<Commands>,
    error: Error,
  ): ServerConnection<Commands> | undefined {
    const [, host, port] = /^MOVED \d+ (\S*):(\d+)$/.exec(error.message) ?? [];
    if (!port) {
      const connections = [...this.connections.values()];
      this.owners.delete(slot);
      if (connection === this.seed)
        this.seed = connections[(connections.indexOf(connection) + 1) % connections.length];
      return undefined;
    }
    if (typeof this.source !== 'string') {
      throw new Error('it is one node of a cluster. Give a cluster client, or the URL');
    }
    const name = host.includes(':') ? `[${host}]` : host || new URL(this.source).hostname;
    const owner = this.connectionTo(`${name}:${port}`);
    this.owners.set(slot, owner);
    return owner;
  }

  private connectionTo(address: string): ServerConnection<Commands> {
    const { source, connections } = this;
    const connection =
      connections.get(address) ??
      new ServerConnection(this.settings, (onLost) => {
        if (typeof source !== 'string') return borrow(source);
        return connect(Object.assign(new URL(source), { host: address }).href, onLost, source);
      });
    connections.set(address, connection);
    return connection;
  }
}
