// Classes with another decorator on each side of `@cached`.
import { cached } from 'memokit';

export function annotatedBy(other) {
  class Annotated {
    @other @cached above() {
      return {};
    }
    @cached @other below() {
      return {};
    }
    @cached({ ttl: '1h' }) @other async withOptions(a, b) {
      return {};
    }
    @other @cached get getterAbove() {
      return {};
    }
    @cached @other get getterBelow() {
      return {};
    }
    @cached @other static shared() {
      return {};
    }
  }
  return Annotated;
}

export function withSetter(other) {
  class WithSetter {
    @cached get value() {
      return {};
    }
    @other set value(_) {}
  }
  return WithSetter;
}

export function withBoth(other) {
  class WithBoth {
    @cached @other get value() {
      return {};
    }
    set value(_) {}
  }
  return WithBoth;
}
