//! The kernels of the layer potential, in the unknowns that make the equation second kind.
//!
//! With a = σ₁ − 2κσ₂ and b = dσ₂/ds, the density is μ = (a + ib)ν, and with r = x − y, c = μ̄ν̄:
//!
//! ```text
//! u = ∫ −F₂ Re(c r²) + η μ·∇G + qG − σ₂ Re(ν/r)/(2π) ds,
//! p = −Im ∫ c̄/(πr²) − ημ/(2πr) − iλ² b ln|r|/(2π) ds.
//! ```
//!
//! The term in η is a single layer, of the force −iημ on the fluid; the others in μ and σ₂ are a
//! double layer, which has a weight of its own. The charge q carries a body's stream value.
//! Derivatives of the last term of u are taken from b, as a quarter turn of ∇ ∫ b ln r/(2π) ds:
//! taken from σ₂ they would lose digits as panels shrink.

use std::f64::consts::TAU;
use std::ops::{Add, Mul, Sub};

use super::pairwise::terms::*;
use super::pairwise::{Field, Pairwise};
use super::radial::{Radial, Radials};
use crate::simd::*;

/// Strengths of one quadrature point: the six of a point source of second order, which has no trace;
/// then b ds and σ₂ν ds.
pub(crate) const STRENGTHS: usize = 9;
pub(crate) const FLUX: usize = 6;
pub(crate) const DOUBLE_LAYER: usize = 7;

/// The layers that a density μ makes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Weights {
    pub(crate) double: f64,
    /// η.
    pub(crate) single: f64,
}

/// The densities at a point of a wall, or at a vector of them.
#[derive(Clone, Copy)]
pub(crate) struct Densities<T> {
    pub(crate) mu: [T; 2],
    pub(crate) sigma: T,
    pub(crate) charge: f64,
    pub(crate) weights: Weights,
}

impl<T> Densities<T>
where
    T: Copy + Add<Output = T> + Sub<Output = T> + Mul<Output = T> + Mul<f64, Output = T>,
{
    /// The strengths of the element `[dx, dy]` = τ ds of the wall.
    #[inline(always)]
    pub(crate) fn strengths(&self, [dx, dy]: [T; 2], ds: T) -> [T; STRENGTHS] {
        let [mx, my] = [self.mu[0] * self.weights.double, self.mu[1] * self.weights.double];
        let (c_re, minus_c_im) = (mx * dy + my * dx, my * dy - mx * dx);
        let pull = ds * self.weights.single;
        [
            ds * self.charge,
            self.mu[0] * pull,
            self.mu[1] * pull,
            c_re * -1.0,
            minus_c_im * -2.0,
            c_re,
            mx * dx + my * dy,
            self.sigma * dy,
            self.sigma * dx * -1.0,
        ]
    }
}

/// The strengths, as derivatives of ln r/(2π) in the source, whose sum is the pressure.
#[inline(always)]
pub(crate) fn pressure_strengths<T>(s: &[T; STRENGTHS], lambda_squared: f64) -> [T; 5]
where
    T: Copy + Mul<f64, Output = T>,
{
    [s[FLUX] * lambda_squared, s[2] * -1.0, s[1], s[4] * -1.0, s[3] * 2.0]
}

/// The derivatives of the terms in G.
#[inline(always)]
fn green_terms<S: Simd, const OUT: usize, const TERMS: u8>(
    radials: &Radials<S>,
    r: [Vector<S>; 2],
    s: &[Vector<S>; STRENGTHS],
) -> [Vector<S>; OUT] {
    let (mut field, zero) = (Field::new(radials, r), splat(r[0].simd, -0.0));
    if TERMS & SINGLE != 0 {
        field.add_charge(s[0]);
        field.add_linear([-s[1], -s[2]], zero);
    }
    if TERMS & DOUBLE != 0 {
        let second = [s[3] + s[3], s[4], -(s[3] + s[3])];
        let (value, slope) = field.quadratic(second);
        field.add_curved(&radials.f[2..], value, slope, second);
    }
    let mut sums = [zero; OUT];
    field.add_to(&mut sums);
    sums
}

/// The items of a [`Pairwise`] kernel that is given by its `add_terms`.
macro_rules! by_terms {
    ($out:literal) => {
        const HAS_TERMS: bool = true;

        fn terms(strengths: &[[f64; STRENGTHS]], radial: &Radial) -> u8 {
            terms_of(strengths, radial)
        }

        #[inline(always)]
        fn add<S: Simd>(
            &self,
            radials: &Radials<S>,
            r: [Vector<S>; 2],
            s: &[Vector<S>; STRENGTHS],
            sums: &mut [Vector<S>; $out],
        ) {
            self.add_terms::<S, ALL>(radials, r, s, sums);
        }
    };
}

fn terms_of(strengths: &[[f64; STRENGTHS]], radial: &Radial) -> u8 {
    // Shifting out the sign lets −0 pass for zero.
    let any = |part: &[f64]| part.iter().fold(0, |bits, strength| bits | strength.to_bits() << 1);
    let mut found = 0;
    for s in strengths {
        found |= (SINGLE * u8::from(any(&s[..3]) != 0)) | (DOUBLE * u8::from(any(&s[3..]) != 0));
        if found == SINGLE | DOUBLE {
            break;
        }
    }
    found.max(SINGLE) | (DRAG * u8::from(radial.green.lambda > 0.0))
}

/// ∇u.
#[derive(Clone, Copy)]
pub(crate) struct Gradient;

impl Pairwise<STRENGTHS, 2> for Gradient {
    by_terms!(2);

    #[inline(always)]
    fn add_terms<S: Simd, const TERMS: u8>(
        &self,
        radials: &Radials<S>,
        [x, y]: [Vector<S>; 2],
        s: &[Vector<S>; STRENGTHS],
        sums: &mut [Vector<S>; 2],
    ) {
        let [_, mut along_x, mut along_y] = green_terms::<S, 3, TERMS>(radials, [x, y], s);
        if TERMS & DOUBLE != 0 {
            let flux = s[FLUX] * (radials.inverse_square * (1.0 / TAU));
            (along_x, along_y) = (flux.mul_add(y, along_x), (-flux).mul_add(x, along_y));
        }
        sums[0] += along_x;
        sums[1] += along_y;
    }
}

/// u, its gradient, its Hessian and the pressure.
#[derive(Clone, Copy)]
pub(crate) struct AllFields {
    pub(crate) lambda_squared: f64,
    /// Without u a fast sum takes one pass less, and may give NaN for it.
    pub(crate) needs_u: bool,
}

impl AllFields {
    pub(crate) fn new(lambda_squared: f64) -> Self {
        Self { lambda_squared, needs_u: true }
    }

    pub(crate) fn but_u(lambda_squared: f64) -> Self {
        Self { lambda_squared, needs_u: false }
    }
}

impl Pairwise<STRENGTHS, 7> for AllFields {
    const IS_SINGULAR: bool = true;

    by_terms!(7);

    #[inline(always)]
    fn add_terms<S: Simd, const TERMS: u8>(
        &self,
        radials: &Radials<S>,
        [x, y]: [Vector<S>; 2],
        s: &[Vector<S>; STRENGTHS],
        sums: &mut [Vector<S>; 7],
    ) {
        let mut fields = green_terms::<S, 6, TERMS>(radials, [x, y], s);
        // The derivatives of ln r/(2π).
        let inverse = radials.inverse_square;
        let (lx, ly) = (x * (inverse * (1.0 / TAU)), y * (inverse * (1.0 / TAU)));
        let (b, p) = (s[FLUX], pressure_strengths(s, self.lambda_squared));
        let mut pressure = splat(x.simd, -0.0);
        if TERMS & SINGLE != 0 {
            pressure = -p[1].mul_add(lx, p[2] * ly);
        }
        if TERMS & DOUBLE != 0 {
            let (lxx, lxy) = (y.mul_sub(ly, x * lx) * inverse, x * ly * (inverse * -2.0));
            fields[0] -= s[DOUBLE_LAYER].mul_add(lx, s[DOUBLE_LAYER + 1] * ly);
            for (k, term) in [(1, ly), (2, -lx), (3, lxy), (4, -lxx), (5, -lxy)] {
                fields[k] = b.mul_add(term, fields[k]);
            }
            pressure = p[3].mul_add(lxx, p[4].mul_add(lxy, pressure));
        }
        if TERMS & DOUBLE != 0 && TERMS & DRAG != 0 {
            pressure = p[0].mul_add(radials.log * (1.0 / TAU), pressure);
        }
        for k in 0..6 {
            sums[k] += fields[k];
        }
        sums[6] += pressure;
    }
}

/// Two linear combinations of the outputs of [`AllFields`] but u.
#[derive(Clone, Copy)]
pub(crate) struct Trace {
    pub(crate) matrix: [[f64; 7]; 2],
    pub(crate) lambda_squared: f64,
}

impl Pairwise<STRENGTHS, 2> for Trace {
    const IS_SINGULAR: bool = true;

    #[inline(always)]
    fn add<S: Simd>(
        &self,
        radials: &Radials<S>,
        r: [Vector<S>; 2],
        s: &[Vector<S>; STRENGTHS],
        sums: &mut [Vector<S>; 2],
    ) {
        let mut fields = [splat(r[0].simd, -0.0); 7];
        AllFields::new(self.lambda_squared).add(radials, r, s, &mut fields);
        for k in 1..7 {
            sums[0] = fields[k].mul_add(self.matrix[0][k], sums[0]);
            sums[1] = fields[k].mul_add(self.matrix[1][k], sums[1]);
        }
    }
}

/// The two parts of ∫ μ dy/(x − y)/(2π), for the density of a double layer.
#[derive(Clone, Copy)]
pub(crate) struct Cauchy;

impl Cauchy {
    /// The parts of μ dy.
    #[inline(always)]
    pub(crate) fn charge<T: Copy + Mul<f64, Output = T>>(s: &[T; STRENGTHS]) -> [T; 2] {
        [s[4] * 0.5, s[5]]
    }
}

impl Pairwise<STRENGTHS, 2> for Cauchy {
    const IS_SINGULAR: bool = true;

    #[inline(always)]
    fn add<S: Simd>(
        &self,
        radials: &Radials<S>,
        [x, y]: [Vector<S>; 2],
        s: &[Vector<S>; STRENGTHS],
        sums: &mut [Vector<S>; 2],
    ) {
        let ([re, im], inverse) = (Self::charge(s), radials.inverse_square * (1.0 / TAU));
        sums[0] = re.mul_add(x, im * y).mul_add(inverse, sums[0]);
        sums[1] = im.mul_sub(x, re * y).mul_add(inverse, sums[1]);
    }
}

/// The parts that are continuous across the wall: u's terms in G, and ∫ b ln r/(2π) ds.
#[derive(Clone, Copy)]
pub(crate) struct Continuous;

impl Pairwise<STRENGTHS, 2> for Continuous {
    #[inline(always)]
    fn add<S: Simd>(
        &self,
        radials: &Radials<S>,
        r: [Vector<S>; 2],
        s: &[Vector<S>; STRENGTHS],
        sums: &mut [Vector<S>; 2],
    ) {
        let [value] = green_terms::<S, 1, ALL>(radials, r, s);
        sums[0] += value;
        sums[1] += s[FLUX] * (radials.log * (1.0 / TAU));
    }
}

/// The three potentials of the layers apart, each of which must be made periodic: u, ∇u, Δu and p
/// of the terms in G; ∫ b ln r/(2π) ds and its gradient; and the term in σ₂ and its gradient.
#[derive(Clone, Copy)]
pub(crate) struct Potentials;

impl Pairwise<STRENGTHS, 11> for Potentials {
    #[inline(always)]
    fn add<S: Simd>(
        &self,
        radials: &Radials<S>,
        [x, y]: [Vector<S>; 2],
        s: &[Vector<S>; STRENGTHS],
        sums: &mut [Vector<S>; 11],
    ) {
        let [u, along_x, along_y, xx, _, yy] = green_terms::<S, 6, ALL>(radials, [x, y], s);
        let inverse = radials.inverse_square;
        let (lx, ly) = (x * (inverse * (1.0 / TAU)), y * (inverse * (1.0 / TAU)));
        let (lxx, lxy) = (y.mul_sub(ly, x * lx) * inverse, x * ly * (inverse * -2.0));
        let (b, p) = (s[FLUX], pressure_strengths(s, 0.0));
        let (dx, dy) = (s[DOUBLE_LAYER], s[DOUBLE_LAYER + 1]);
        sums[0] += u;
        sums[1] += along_x;
        sums[2] += along_y;
        sums[3] += xx + yy;
        sums[4] += p[3].mul_add(lxx, p[4] * lxy) - p[1].mul_add(lx, p[2] * ly);
        sums[5] += b * (radials.log * (1.0 / TAU));
        sums[6] += b * lx;
        sums[7] += b * ly;
        sums[8] -= dx.mul_add(lx, dy * ly);
        sums[9] -= dx.mul_add(lxx, dy * lxy);
        sums[10] -= dx.mul_sub(lxy, dy * lxx);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::Green;
    use crate::kernel::pairwise::{one_pair, with_terms};
    use crate::kernel::radial::Distances;

    const NORMAL: [f64; 2] = [0.28, -0.96];
    const TANGENT: [f64; 2] = [0.96, 0.28];

    /// ∇u for the unit densities a and b at a point of a wall.
    fn hot_gradient(
        level: fearless_simd::Level,
        green: Green,
        r: [f64; 2],
        mu: [f64; 2],
    ) -> [f64; 2] {
        let weights = Weights { double: 1.0, single: 0.0 };
        let densities = Densities { mu, sigma: 0.0, charge: 0.0, weights };
        one_pair(level, Gradient, green, r, densities.strengths(TANGENT, 1.0))
    }

    #[test]
    fn a_layer_alone_has_the_same_fields_by_its_own_terms() {
        for (lambda, double, single, wanted) in [
            (0.0, 1.0, 0.0, DOUBLE),
            (3.0, 1.0, 0.0, DOUBLE | DRAG),
            (3.0, 0.0, 2.0, SINGLE | DRAG),
            (0.0, 0.0, 2.0, SINGLE),
            (0.0, 1.0, 2.0, SINGLE | DOUBLE),
        ] {
            let (weights, sigma, charge) = (Weights { double, single }, 0.4 * double, 0.3 * single);
            let s = Densities { mu: [0.7, -1.1], sigma, charge, weights }.strengths(TANGENT, 1.0);
            let (green, r) = (Green::new(lambda).unwrap(), [0.13, 0.21]);
            let (kernel, terms) =
                (AllFields::new(lambda * lambda), terms_of(&[s], &Radial::new(green, 1e-15)));
            assert_eq!(terms, wanted);
            for level in levels() {
                let found = vectorised!(level, simd => with_terms!(AllFields, terms, TERMS => {
                    let (r, mut sums) = (splat_all(simd, &r), [splat(simd, 0.0); 7]);
                    let radials = Radial::new(green, 1e-15).for_terms::<TERMS>(true).at(&Distances::new(r), 0.0);
                    kernel.add_terms::<_, TERMS>(&radials, r, &splat_all(simd, &s), &mut sums);
                    sums.map(|sum| sum.lane(0))
                }));
                let all = one_pair(level, kernel, green, r, s);
                assert!((0..7).all(|k| (found[k] - all[k]).abs() < 1e-13), "{found:?} {all:?}");
            }
        }
    }

    /// σ₁ is a on a straight wall; and K₂ is minus the derivative along it of the kernel of b.
    #[test]
    fn the_hot_kernels_agree_with_the_papers() {
        let (r, step) = ([0.13, 0.21], 1e-5);
        for level in levels() {
            for lambda in [0.0, 1e-6, 3.0, 40.0, 1e4] {
                let green = Green::new(lambda).unwrap();
                let [[k11, k12], [k21, k22]] = green.boundary_kernels(r, NORMAL, [1.0, 0.0]);
                let of_a = hot_gradient(level, green, r, NORMAL);
                assert!((of_a[0] - k11).hypot(of_a[1] - k21) < 1e-14 * k11.hypot(k21));

                let of_b = |s: f64| {
                    let moved = [r[0] - s * TANGENT[0], r[1] - s * TANGENT[1]];
                    hot_gradient(level, green, moved, TANGENT)
                };
                let slope = [0, 1].map(|k| (of_b(-step)[k] - of_b(step)[k]) / (2.0 * step));
                assert!((slope[0] - k12).hypot(slope[1] - k22) < 1e-7 * k12.hypot(k22));
            }
        }
    }
}
