import { after, type Maybe } from '../../maybe.js';
import type { TableSpec } from '../driver.js';
import type { Address } from '../server/address.js';
import { settingsFor } from '../server/connection.js';
import type { Layout, Server } from '../server/shard.js';
import { isClusterClient, type Client } from './clients.js';
import { Nodes } from './nodes.js';
import { PROBE } from './scripts.js';
import { RedisShard } from './shard.js';
import { SHARDS, shardTagsFor, tagFor } from './slots.js';

export class RedisServer implements Server {
  readonly label: string;
  private readonly nodes: Nodes;
  private isCluster: Maybe<boolean> | undefined;

  /** @param keyPrefix For a URL: what another process's client puts before every key. */
  constructor(source: Address | Client, deadline: number, keyPrefix = '') {
    const isAddress = 'secrets' in source;
    const settings = settingsFor('Redis', source, deadline, 1);
    this.label = settings.label;
    this.nodes = new Nodes(isAddress ? source.href : source, settings, keyPrefix);
    if (!isAddress && isClusterClient(source)) this.isCluster = true;
  }

  layout(spec: TableSpec): Maybe<Layout> {
    return after((this.isCluster ??= this.probe()), (isCluster): Layout => {
      const whole = new RedisShard(this.nodes, tagFor(spec.name), spec, 1);
      if (!isCluster || spec.isUnsharded) return { shards: [whole] };
      const tags = shardTagsFor(spec.name);
      return {
        shards: tags.map((tag) => new RedisShard(this.nodes, tag, spec, 1 / SHARDS)),
        feed: whole,
      };
    });
  }

  close(): Promise<void> {
    return this.nodes.close();
  }

  /**
   * Detects a cluster by using keys in two slots. This needs no permission beyond those of the
   * other scripts, and also works through a proxy.
   */
  private async probe(): Promise<boolean> {
    try {
      const keys = ['a', 'b'].map((tag) => `${this.nodes.keyPrefix}memokit:{${tag}}:mark`);
      await this.nodes.run(-1, (connection) =>
        connection.send((commands) => commands.evaluate(PROBE, keys, [])),
      );
      return (this.isCluster = false);
    } catch (error) {
      if ((error as Error).message.includes('CROSSSLOT')) return (this.isCluster = true);
      this.isCluster = undefined;
      throw error;
    }
  }
}
