// Only standard decorators may be put on #private members.
import { cached } from 'memokit';

export class Secretive {
  @cached get #secret() {
    return {};
  }
  @cached #pair(n) {
    return [n];
  }
  @cached static #shared() {
    return {};
  }
  read() {
    return [this.#secret, this.#pair(1), Secretive.#shared()];
  }
}

export class Heir extends Secretive {
  @cached get #secret() {
    return {};
  }
  own() {
    return this.#secret;
  }
}
