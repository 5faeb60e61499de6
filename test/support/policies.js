import { adaptive, fifo, lfu, lru } from '../../src/index.js';

export const POLICIES = { adaptive, fifo, lfu, lru };
