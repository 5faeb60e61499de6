export { resetAll } from './reset.js';
