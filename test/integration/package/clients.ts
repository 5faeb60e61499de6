import { Cluster, Redis } from 'ioredis';
import { mysql } from 'memokit/mysql';
import { postgres } from 'memokit/postgres';
import { redis } from 'memokit/redis';
import * as callbacks from 'mysql2';
import * as promises from 'mysql2/promise';
import pg from 'pg';
import { createClient, createCluster } from 'redis';

redis(createClient());
redis(createCluster({ rootNodes: [] }));
redis(new Redis());
redis(new Cluster([]));
postgres(new pg.Pool());
postgres(new pg.Client());
mysql(callbacks.createPool(''));
mysql(promises.createPool(''));
mysql(await promises.createConnection(''));

// @ts-expect-error A client of another database.
redis(new pg.Pool());
// @ts-expect-error The same.
mysql(new pg.Pool());
