//! The pair of radial functions for each Fourier mode, on the unit circle.
//!
//! With w = (x + iy)/R and s = |w|², a solution of order n is f(s) wᵐ, where m = n inside and −n
//! outside. In this form the centre is an ordinary point. Throughout, z = λR.

use std::f64::consts::LN_2;
use std::ops::{Add, Mul, Sub};

use super::{Basis, Disk, ZeroMode};
use crate::special::{EULER_GAMMA, Scaled, k_coupling, wide_regular, wide_singular};

/// The positive nodes of the ten-point Gauss–Legendre rule, and their weights.
const GAUSS: [(f64, f64); 5] = [
    (0.148_874_338_981_631_2, 0.295_524_224_714_752_87),
    (0.433_395_394_129_247_2, 0.269_266_719_309_996_35),
    (0.679_409_568_299_024_4, 0.219_086_362_515_982_04),
    (0.865_063_366_688_984_5, 0.149_451_349_150_580_6),
    (0.973_906_528_517_171_7, 0.066_671_344_308_688_14),
];

/// f, f′ and f″, as functions of s.
#[derive(Clone, Copy)]
pub(super) struct Jet(pub [Scaled; 3]);

impl Jet {
    fn new(values: [f64; 3]) -> Self {
        Self(values.map(Scaled::from))
    }

    /// The value and radial derivative of f(s) |w|ᵐ on the unit circle.
    pub fn on_circle(self, m: f64) -> [Scaled; 2] {
        [self.0[0], self.0[0] * m + self.0[1] * 2.0]
    }
}

impl Add for Jet {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self([0, 1, 2].map(|i| self.0[i] + other.0[i]))
    }
}

impl Sub for Jet {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self([0, 1, 2].map(|i| self.0[i] - other.0[i]))
    }
}

impl Mul<Scaled> for Jet {
    type Output = Self;
    fn mul(self, factor: Scaled) -> Self {
        Self(self.0.map(|entry| entry * factor))
    }
}

/// A basis function.
#[derive(Clone, Copy)]
pub(super) struct Radial {
    pub jet: Jet,
    /// (z² − Δ) f wᵐ = `head` wᵐ, from which the pressure follows. NaN if there is no such number.
    pub head: f64,
}

/// Iₙ or Kₙ over its leading term, and the quotient (that − 1)/z², which stands for Pₙ or Qₙ.
#[derive(Clone, Copy)]
struct Bessel {
    whole: Jet,
    quotient: Jet,
}

impl Disk {
    /// m for order n.
    pub(super) fn power(&self, n: usize) -> f64 {
        if self.exterior { -(n as f64) } else { n as f64 }
    }

    /// The two functions of each order in `0..count`, at |w| = ρ.
    pub(super) fn functions(&self, rho: f64, count: usize) -> Vec<[Radial; 2]> {
        let [low, high] = self.arguments();
        if low > 0.0 {
            return self.bi_helmholtz_functions(low, high, rho, count);
        }
        let s = rho * rho;
        let radial = |jet, head| Radial { jet, head };
        let harmonic = radial(Jet::new([1.0, 0.0, 0.0]), high * high);
        let growing = self.zero_mode == ZeroMode::Growing;
        let pair = |(n, bessel): (usize, Bessel)| {
            let (whole, quotient) = (radial(bessel.whole, 0.0), radial(bessel.quotient, -1.0));
            match (self.exterior, self.basis, n) {
                (true, Basis::Stable, 0) if growing => {
                    let log = self.lambda.max(self.mu).ln() - LN_2 + EULER_GAMMA;
                    let q0 = bessel.quotient * square(high) - Jet::new([log, 0.0, 0.0]);
                    [radial(q0, f64::NAN), whole]
                }
                (true, Basis::Naive, 0) if growing => {
                    let log = Jet::new([(self.radius * rho).ln(), 0.5 / s, -0.5 / (s * s)]);
                    [radial(log, f64::NAN), whole]
                }
                (true, _, 0) | (_, Basis::Naive, _) => [harmonic, whole],
                // As λ → 0 the logarithm of λ swamps Q₁, and leaves a uniform stream.
                (true, Basis::Stable, 1) if high == 0.0 => {
                    [radial(Jet::new([s, 1.0, 0.0]), 0.0), whole]
                }
                (true, Basis::Stable, _) => [quotient, whole],
                (false, Basis::Stable, _) => [harmonic, quotient],
            }
        };
        self.bessel(high, rho, count).into_iter().enumerate().map(pair).collect()
    }

    /// One Bessel function, and the divided difference in z² between it and the other.
    ///
    /// The difference is formed in whichever of three ways does not cancel: directly, from the
    /// quotients, or as the mean of the derivative in z².
    fn bi_helmholtz_functions(
        &self,
        low: f64,
        high: f64,
        rho: f64,
        count: usize,
    ) -> Vec<[Radial; 2]> {
        let [first, second] = [low, high].map(|z| self.bessel(z, rho, count));
        let inverse_gap = Scaled::from(1.0) / (high - low) / (high + low);
        let apart = (low / high).powi(2) < 0.5;
        let mut mean = None;
        let pair = |n: usize| {
            let (first, second) = (first[n], second[n]);
            let ratio = (second.whole.0[0] / first.whole.0[0]).to_f64();
            let difference = if !(0.5..=2.0).contains(&ratio) || apart && self.exterior && n == 0 {
                (second.whole - first.whole) * inverse_gap
            } else if apart {
                (second.quotient * square(high) - first.quotient * square(low)) * inverse_gap
            } else {
                mean.get_or_insert_with(|| self.mean_derivative(low, high, rho, count))[n]
            };
            let jets = match (self.basis, self.exterior) {
                (Basis::Naive, _) => [first.whole, second.whole],
                (Basis::Stable, true) => [difference, second.whole],
                (Basis::Stable, false) => [first.whole, difference],
            };
            jets.map(|jet| Radial { jet, head: f64::NAN })
        };
        (0..count).map(pair).collect()
    }

    /// The mean of ∂f/∂(z²) = s f′/z² between two arguments whose squares differ by a factor of two
    /// at most. Bessel's equation, s f″ + (m + 1) f′ = z² f/4, spares the third derivative.
    fn mean_derivative(&self, low: f64, high: f64, rho: f64, count: usize) -> Vec<Jet> {
        let (s, least) = (rho * rho, (low / high).powi(2));
        let mut mean = vec![Jet::new([0.0; 3]); count];
        for (node, weight) in GAUSS.into_iter().flat_map(|(x, w)| [(-x, w), (x, w)]) {
            let z = high * (1.0 - 0.5 * (1.0 - least) * (1.0 + node)).sqrt();
            for (n, bessel) in self.bessel(z, rho, count).into_iter().enumerate() {
                let ([value, slope, _], [_, first, second]) = (bessel.whole.0, bessel.quotient.0);
                let derivative = [
                    slope * s / square(z),
                    if n == 0 { value * 0.25 } else { first + second * s },
                    slope * 0.25 - second * self.power(n),
                ];
                mean[n] = mean[n] + Jet(derivative) * Scaled::from(0.5 * weight);
            }
        }
        mean
    }

    fn bessel(&self, z: f64, rho: f64, count: usize) -> Vec<Bessel> {
        let (s, zz) = (rho * rho, square(z));
        let from_quotient = |whole: Scaled, quotient: [Scaled; 3]| Bessel {
            whole: Jet([whole, quotient[1] * zz, quotient[2] * zz]),
            quotient: Jet(quotient),
        };
        if !self.exterior {
            let table = wide_regular(z * rho, count + 2);
            let slope = |n: usize| table[n + 1][0] / (4 * n + 4) as f64;
            let order = |n: usize| {
                let [i, p] = table[n];
                from_quotient(i, [p * s, slope(n), slope(n + 1) * zz / (4 * n + 4) as f64])
            };
            return (0..count).map(order).collect();
        }
        let log = rho.ln() + if z > 0.0 { z.ln() - LN_2 + EULER_GAMMA } else { 0.0 };
        let table = wide_singular(z * rho, log, count.max(3));
        let [[k0, q0], [k1, q1], [k2, q2]] = [table[0], table[1], table[2]];
        let mut orders = vec![Bessel {
            whole: Jet([k0, k1 * -0.5 / s, k2 * 0.5 / s / s]),
            quotient: Jet([q0 * s, q1 * -0.5, q2 * 0.5 / s]),
        }];
        for n in 1..count {
            let ([k, q], [below, slope, _]) = (table[n], orders[n - 1].whole.0);
            let factor = -0.25 * n as f64 * k_coupling(n);
            orders.push(from_quotient(k, [q * s, below * factor, slope * factor]));
        }
        orders
    }
}

fn square(z: f64) -> Scaled {
    Scaled::from(z) * z
}
