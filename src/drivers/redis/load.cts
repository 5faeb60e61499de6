import loader = require('../load.cjs');

export = {
  redis: loader(
    'its driver is not installed. Run: npm install redis',
    {
      name: 'redis',
      member: 'createClient',
      // The first with `unref`.
      oldest: [4, 2],
      attempt() {
        try {
          return { exports: require('redis') as unknown };
        } catch (error) {
          return { error };
        }
      },
    },
    {
      name: 'ioredis',
      member: 'Redis',
      // The first that exports `Redis`.
      oldest: [5, 2, 5],
      attempt() {
        try {
          return { exports: require('ioredis') as unknown };
        } catch (error) {
          return { error };
        }
      },
    },
  ),
};
