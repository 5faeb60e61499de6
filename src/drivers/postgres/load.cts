import loader = require('../load.cjs');

export = {
  pg: loader('its driver is not installed. Run: npm install pg', {
    name: 'pg',
    member: 'Pool',
    // The first that takes a function as `stream`.
    oldest: [8, 9],
    attempt() {
      try {
        return { exports: require('pg') as unknown };
      } catch (error) {
        return { error };
      }
    },
  }),
};
