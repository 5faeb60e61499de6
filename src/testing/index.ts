export { checkPolicy } from './check-policy.js';
export { resetAll } from './reset.js';
