//! The radial functions Fₘ = (r⁻¹ d/dr)ᵐ G, for a vector of distances.
//!
//! With z = λr, the functions k̂ₘ = 2 (z/2)ᵐ Kₘ(z)/(m − 1)! and q̂ₘ = (k̂ₘ − 1)/z² obey
//!
//! ```text
//! k̂ₘ₊₁ = k̂ₘ + z² k̂ₘ₋₁/(4m(m − 1)),     q̂ₘ₊₁ = q̂ₘ + k̂ₘ₋₁/(4m(m − 1)),
//! ```
//!
//! and start from two power series for small z, or from a fit to eᶻ √z K₀ and K₁ for large z.

use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

use super::Green;
use super::green::{MAX_ORDER, radial_factor};
use super::pairwise::terms;
use crate::simd::*;
use crate::special::scaled_k01;

/// The series lose a factor I₀(z) to cancellation, so they stop at this z.
const SERIES_LIMIT: f64 = 3.0;
const SERIES_TERMS: usize = 14;
/// K₀ and its first five derivatives are below rounding beyond this z.
const FIT_LIMIT: f64 = 56.0;
const FIT_TERMS: usize = 16;
/// From this tolerance up, so many will do.
const SHORT_FIT: f64 = 1e-10;
const SHORT_TERMS: usize = 10;
/// The fit's variable FIT_SLOPE/z + FIT_SHIFT runs over [−1, 1].
const FIT_SLOPE: f64 = 2.0 / (1.0 / SERIES_LIMIT - 1.0 / FIT_LIMIT);
const FIT_SHIFT: f64 = 1.0 - FIT_SLOPE / SERIES_LIMIT;

/// Coefficients of z²ᵏ in A, B, C and D, where, with L = ln(z/2) + γ,
/// q̂₀ = (K₀ + L)/z² = A + LB and q̂₂ = −1/4 + z² (C + LD).
const SERIES: [[f64; 4]; SERIES_TERMS] = {
    let mut table = [[0.0; 4]; SERIES_TERMS];
    // 4⁻ᵏ/k!², and the harmonic number Hₖ.
    let (mut power, mut harmonic) = (1.0, 0.0);
    let mut k = 0;
    while k < SERIES_TERMS {
        let (next, after) = ((k + 1) as f64, (k + 2) as f64);
        let zeroth = power / (4.0 * next * next);
        let second = power / (8.0 * next * after);
        let mean_harmonic = harmonic + 0.5 / next + 0.5 / after;
        harmonic += 1.0 / next;
        table[k] = [zeroth * harmonic, -zeroth, second * mean_harmonic, -second];
        power = zeroth;
        k += 1;
    }
    table
};

/// Power coefficients of the Chebyshev interpolants of eᶻ √z K₀ and eᶻ √z K₁.
fn fit<const N: usize>() -> [[f64; N]; 2] {
    let angle = |j: usize| PI * (j as f64 + 0.5) / N as f64;
    [0, 1].map(|order| {
        let samples: [f64; N] = std::array::from_fn(|j| {
            let z = FIT_SLOPE / (angle(j).cos() - FIT_SHIFT);
            // Without their limit √(π/2) the samples are small, and so is their rounding.
            scaled_k01(z)[order] * z.sqrt() - (PI / 2.0).sqrt()
        });
        let mut powers = [0.0; N];
        let (mut previous, mut chebyshev) = ([0.0; N], [0.0; N]);
        chebyshev[0] = 1.0;
        for k in 0..N {
            let twice = if k == 0 { 1.0 } else { 2.0 };
            let products = (0..N).map(|j| samples[j] * (k as f64 * angle(j)).cos());
            let coefficient = twice * products.sum::<f64>() / N as f64;
            let mut next = previous.map(|c: f64| -c);
            for m in 0..=k {
                powers[m] += coefficient * chebyshev[m];
                if m + 1 < N {
                    next[m + 1] += twice * chebyshev[m];
                }
            }
            (previous, chebyshev) = (chebyshev, next);
        }
        powers[0] += (PI / 2.0).sqrt();
        powers
    })
}

type Fits = ([[f64; FIT_TERMS]; 2], [[f64; SHORT_TERMS]; 2]);
static FITS: LazyLock<Fits> = LazyLock::new(|| (fit(), fit()));

/// Evaluates the radial functions to a tolerance, at the least cost for the distances met.
#[derive(Clone, Copy)]
pub(crate) struct Radial {
    pub(crate) green: Green,
    tolerance: f64,
    /// Beyond this λr, G is its harmonic part.
    pub(crate) screening: f64,
    is_stokes: bool,
    lambda_squared: f64,
    inverse_lambda_squared: f64,
    terms: usize,
    series_suffice: bool,
    fits: &'static Fits,
}

/// The radial functions of a vector of pairs of points. All are zero in lanes that are left out.
#[derive(Clone, Copy)]
pub(crate) struct Radials<S: Simd> {
    /// F₀ = G to F₅. Those that a kernel does not read cost nothing.
    pub(crate) f: [Vector<S>; MAX_ORDER + 1],
    /// 1/r².
    pub(crate) inverse_square: Vector<S>,
    /// ln r.
    pub(crate) log: Vector<S>,
}

/// What those start from.
#[derive(Clone, Copy)]
pub(crate) struct Distances<S: Simd> {
    /// The targets less the sources.
    pub(crate) r: [Vector<S>; 2],
    pub(crate) inverse_square: Vector<S>,
    pub(crate) log: Vector<S>,
}

impl<S: Simd> Distances<S> {
    /// Lanes where r is zero hold anything.
    #[inline(always)]
    pub(crate) fn new(r @ [x, y]: [Vector<S>; 2]) -> Self {
        let square = x.mul_add(x, y * y);
        Self { r, inverse_square: splat(x.simd, 1.0) / square, log: ln(square) * 0.5 }
    }

    #[inline(always)]
    pub(crate) fn square(&self) -> Vector<S> {
        self.r[0].mul_add(self.r[0], self.r[1] * self.r[1])
    }
}

/// G, K₀, k̂₁ and q̂₂: where the recurrences start.
type Seeds<S> = [Vector<S>; 4];

impl Radial {
    /// For any distance.
    pub(crate) fn new(green: Green, tolerance: f64) -> Self {
        Self {
            green,
            tolerance,
            // Five derivatives of K₀ are z⁵ e⁻ᶻ in units of the harmonic part's.
            screening: (17.0 - tolerance.ln()).min(FIT_LIMIT),
            is_stokes: green.lambda == 0.0,
            lambda_squared: green.lambda.powi(2),
            inverse_lambda_squared: green.lambda.powi(-2),
            terms: if green.lambda > 0.0 { SERIES_TERMS } else { 1 },
            series_suffice: green.lambda == 0.0,
            fits: &FITS,
        }
    }

    /// Whether the tolerance is so tight that rounding decides the error.
    pub(crate) fn is_at_rounding(&self) -> bool {
        self.tolerance < 2e-14
    }

    /// For distances up to `reach`, which may need fewer terms.
    pub(crate) fn within(&self, reach: f64) -> Self {
        let z = self.green.lambda * reach;
        let square = z.min(SERIES_LIMIT).powi(2);
        let (mut terms, mut power) = (1, square);
        while terms < SERIES_TERMS && SERIES[terms][0] * power > 2e-4 * self.tolerance {
            terms += 1;
            power *= square;
        }
        Self { terms, series_suffice: z <= SERIES_LIMIT, ..*self }
    }

    /// The same, with the compiler told whether there is drag, if some [`terms`] were `found` for it.
    #[inline(always)]
    pub(crate) fn for_terms<const TERMS: u8>(&self, found: bool) -> Self {
        Self { is_stokes: if found { TERMS & terms::DRAG == 0 } else { self.is_stokes }, ..*self }
    }

    /// Pairs whose squared distance is at most `exclusion` are left out.
    #[inline(always)]
    pub(crate) fn at<S: Simd>(
        &self,
        distances: &Distances<S>,
        exclusion: impl Operand<S>,
    ) -> Radials<S> {
        let (keep, mut radials) = (distances.square().above(exclusion), self.unmasked(distances));
        for k in 0..=MAX_ORDER {
            radials.f[k] = keep.keep(radials.f[k]);
        }
        radials.inverse_square = keep.keep(radials.inverse_square);
        radials.log = keep.keep(radials.log);
        radials
    }

    /// Lanes where the distance is zero hold anything.
    #[inline(always)]
    pub(crate) fn unmasked<S: Simd>(&self, distances: &Distances<S>) -> Radials<S> {
        let (square, Distances { inverse_square, log, .. }) = (distances.square(), *distances);
        let [g, q1, q2, q3, q4, q5] = match self.is_stokes {
            true => self.of_stokes(square, log),
            false => self.by_recurrence(square, inverse_square, log),
        };
        let inverse_fourth = inverse_square * inverse_square;
        Radials {
            f: [
                g,
                q1 * const { radial_factor(1) },
                q2 * (inverse_square * const { radial_factor(2) }),
                q3 * (inverse_fourth * const { radial_factor(3) }),
                q4 * (inverse_fourth * inverse_square * const { radial_factor(4) }),
                q5 * (inverse_fourth * inverse_fourth * const { radial_factor(5) }),
            ],
            inverse_square,
            log,
        }
    }

    /// G and q̂₁ to q̂₅ at λ = 0, where k̂ₘ = 1 from m = 1 on.
    #[inline(always)]
    fn of_stokes<S: Simd>(&self, square: Vector<S>, log: Vector<S>) -> [Vector<S>; 6] {
        let shifted_log = log + self.green.log;
        let q0 = shifted_log.mul_add(-0.25, 0.25);
        let g = (square * (-1.0 / TAU)).mul_add(q0, self.green.at_origin);
        let [q2, q3, q4, q5] = splat_all(log.simd, &[-0.25, -0.125, -1.0 / 12.0, -0.0625]);
        [g, shifted_log.mul_add(0.5, -0.25), q2, q3, q4, q5]
    }

    /// The same at any λ.
    #[inline(always)]
    fn by_recurrence<S: Simd>(
        &self,
        square: Vector<S>,
        inverse_square: Vector<S>,
        log: Vector<S>,
    ) -> [Vector<S>; 6] {
        let z2 = square * self.lambda_squared;
        let small = z2.below(SERIES_LIMIT * SERIES_LIMIT);
        let are_small = self.series_suffice || small.all();
        let mut seeds = if are_small { [z2; 4] } else { self.by_fit(z2, inverse_square, log) };
        // A velocity needs the logarithm only here, so the compiler takes it only here.
        if are_small || small.any() {
            let series = self.by_series(square, z2, log);
            for k in 0..4 {
                seeds[k] = if are_small { series[k] } else { small.select(series[k], seeds[k]) };
            }
        }
        let [g, k0, k1, q2] = seeds;
        let k2 = (z2 * 0.5).mul_add(k0, k1);
        let k3 = (z2 * 0.125).mul_add(k1, k2);
        let q3 = k1.mul_add(1.0 / 8.0, q2);
        let q4 = k2.mul_add(1.0 / 24.0, q3);
        [g, k0.mul_add(-0.5, q2), q2, q3, q4, k3.mul_add(1.0 / 48.0, q4)]
    }

    #[inline(always)]
    fn by_series<S: Simd>(&self, square: Vector<S>, z2: Vector<S>, log: Vector<S>) -> Seeds<S> {
        let terms = self.terms.clamp(1, SERIES_TERMS);
        let mut sums = [z2; 4];
        for k in 0..4 {
            sums[k] = splat(z2.simd, SERIES[terms - 1][k]);
        }
        for row in SERIES[..terms - 1].iter().rev() {
            for k in 0..4 {
                sums[k] = sums[k].mul_add(z2, row[k]);
            }
        }
        let shifted_log = log + self.green.log;
        let q0 = shifted_log.mul_add(sums[1], sums[0]);
        let q2 = shifted_log.mul_add(sums[3], sums[2]).mul_add(z2, -0.25);
        let k0 = z2.mul_sub(q0, shifted_log);
        let g = (square * (-1.0 / TAU)).mul_add(q0, self.green.at_origin);
        [g, k0, k0.mul_add(-0.5, q2).mul_add(z2, 1.0), q2]
    }

    #[inline(always)]
    fn by_fit<S: Simd>(
        &self,
        z2: Vector<S>,
        inverse_square: Vector<S>,
        log: Vector<S>,
    ) -> Seeds<S> {
        let zero = splat(z2.simd, 0.0);
        let inverse_z2 = inverse_square * self.inverse_lambda_squared;
        let felt = z2.below(self.screening * self.screening);
        let (mut k0, mut k1) = (zero, zero);
        if felt.any() {
            let z = z2.sqrt();
            let inverse = z * inverse_z2;
            let (variable, decay) =
                (inverse.mul_add(FIT_SLOPE, FIT_SHIFT), exp(-z) * inverse.sqrt());
            let [first, second] = match self.fits {
                (_, [k0, k1]) if self.tolerance >= SHORT_FIT => {
                    [polynomial(variable, k0), polynomial(variable, k1)]
                }
                ([k0, k1], _) => [polynomial(variable, k0), polynomial(variable, k1)],
            };
            (k0, k1) = (felt.keep(decay * first), felt.keep(decay * z * second));
        }
        let g = (k0 + log).mul_add(-self.inverse_lambda_squared / TAU, self.green.far_constant);
        [g, k0, k1, (k1 - 1.0).mul_add(inverse_z2, k0 * 0.5)]
    }
}
