// Compiled by each compiler under each protocol. `runs` counts how often the bodies ran.
import { cached } from 'memokit';

export class Shape {
  runs = { count: 0 };
  #width = 2;
  height = 3;
  static unit = 'cm';

  @cached get area() {
    this.runs.count++;
    return this.#width * this.height;
  }
  set area(area) {
    this.#width = area / this.height;
    if (area < 0) throw new RangeError('negative');
  }

  @cached({ context: (self) => [self.height] }) get outline() {
    return { height: this.height, owner: this };
  }

  @cached({ maxSize: 2 }) scaled(factor) {
    this.runs.count++;
    return factor * this.height;
  }

  @cached() moved(x, y) {
    return [x, y];
  }

  @cached [Symbol.for('symbol')]() {
    return {};
  }

  @cached 0() {
    return {};
  }

  @cached static label(n) {
    return [`${n}${this.unit}`];
  }

  @cached static get origin() {
    return [this.unit];
  }
  static set origin([unit]) {
    this.unit = unit;
  }
}

export class Framed extends Shape {
  static unit = 'in';

  @cached get area() {
    return super.area + 1;
  }
  set area(area) {
    this.height = area;
  }

  @cached scaled(factor) {
    return super.scaled(factor) + 1;
  }
}

/** A class whose getter and method call `body`. */
export function classWith(options, body) {
  class Made {
    @cached(options) get value() {
      return body(this);
    }
    @cached(options) method(...args) {
      return body(this, ...args);
    }
    @cached(options) get peeking() {
      return body(this);
    }
    set peeking(_) {
      void this.peeking;
    }
  }
  return Made;
}

export function wrappedBy(outer) {
  class Wrapped {
    n = 1;
    @outer @cached get twice() {
      return 2 * this.n;
    }
    set twice(value) {
      this.n = value / 2;
    }
  }
  return Wrapped;
}

export const misuses = {
  field() {
    class A {
      @cached x = 1;
    }
  },
  'field, with options'() {
    class A {
      @cached({ maxSize: 1 }) x = () => 1;
    }
  },
  setter() {
    class A {
      @cached set x(_) {}
    }
  },
  class() {
    @cached
    class A {}
  },
  'class, with options'() {
    @cached({})
    class A {}
  },
  generator() {
    class A {
      @cached *x() {}
    }
  },
};
