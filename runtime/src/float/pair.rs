//! Numbers of about 100 bits, each the sum of two doubles. Only the basic operations of IEEE arithmetic are used, so the
//! results are the same on every processor, and in the constants that the Rust compiler computes.

/// `high` is the double nearest to the number. It must be below 2^995, or a product overflows on the way.
#[derive(Clone, Copy, PartialEq)]
pub struct Pair {
    pub high: f64,
    pub low: f64,
}

impl Pair {
    #[inline(always)]
    pub const fn of(high: f64) -> Pair {
        Pair { high, low: 0.0 }
    }

    /// The exact sum.
    #[inline(always)]
    pub const fn sum(left: f64, right: f64) -> Pair {
        let high = left + right;
        let from_right = high - left;
        Pair { high, low: (left - (high - from_right)) + (right - from_right) }
    }

    /// The same, where the first is zero or no smaller.
    #[inline(always)]
    pub const fn ordered_sum(larger: f64, smaller: f64) -> Pair {
        let high = larger + smaller;
        Pair { high, low: smaller - (high - larger) }
    }

    /// The exact product.
    #[inline(always)]
    pub const fn product(left: f64, right: f64) -> Pair {
        let (high, [a, b], [c, d]) = (left * right, halves(left), halves(right));
        Pair { high, low: a * c - high + a * d + b * c + b * d }
    }

    /// The factor must be a power of two, or minus one.
    #[inline(always)]
    pub const fn scaled(self, factor: f64) -> Pair {
        Pair { high: self.high * factor, low: self.low * factor }
    }

    #[inline(always)]
    pub const fn plus(self, other: Pair) -> Pair {
        let sum = Pair::sum(self.high, other.high);
        Pair::ordered_sum(sum.high, sum.low + (self.low + other.low))
    }

    #[inline(always)]
    pub const fn minus(self, other: Pair) -> Pair {
        self.plus(other.scaled(-1.0))
    }

    #[inline(always)]
    pub const fn times(self, other: Pair) -> Pair {
        let product = Pair::product(self.high, other.high);
        Pair::ordered_sum(product.high, product.low + (self.high * other.low + self.low * other.high))
    }

    #[inline(always)]
    pub const fn over(self, divisor: Pair) -> Pair {
        let guess = self.high / divisor.high;
        let back = Pair::product(guess, divisor.high);
        let rest = (self.high - back.high - back.low) + (self.low - guess * divisor.low);
        Pair::ordered_sum(guess, rest / divisor.high)
    }

    pub fn square_root(self) -> Pair {
        let guess = super::square_root(self.high);
        if guess == 0.0 {
            return self;
        }
        Pair::ordered_sum(guess, self.minus(Pair::product(guess, guess)).high / (2.0 * guess))
    }
}

/// Two doubles of 26 bits with that sum, whose products are therefore exact.
#[inline(always)]
const fn halves(number: f64) -> [f64; 2] {
    let spread = number * ((1 << 27) + 1) as f64;
    let upper = spread - (spread - number);
    [upper, number - upper]
}
