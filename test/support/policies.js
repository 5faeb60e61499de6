import { lru } from '../../src/index.js';

export const POLICIES = { lru };
