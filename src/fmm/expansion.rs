//! Between points and expansions: moments by vectors of modes, and values by vectors of points.
//! Either way, no sum runs across the lanes of a vector.

use std::ops::Range;

use num_complex::Complex64;

use super::basis::Basis;
use super::sorted::Sorted;
use crate::simd::*;

/// The most sources whose moments are formed at once: few enough to stay in cache.
pub(super) const SOURCE_BATCH: usize = 48;

/// ζ at some points of a cell.
pub(super) fn scaled<'a>(
    basis: &Basis,
    center: [f64; 2],
    sorted: &'a Sorted,
    range: Range<usize>,
) -> impl Iterator<Item = [f64; 2]> + use<'a> {
    let ([points, residues], scale) = (sorted.batch(range), 1.0 / basis.width);
    let scaled = move |(point, residue): (&[f64; 2], &[f64; 2])| {
        [0, 1].map(|k| (point[k] - center[k] + residue[k]) * scale)
    };
    points.iter().zip(residues).map(scaled)
}

/// One source, and one vector of its modes.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct Powers {
    /// Re φₙ, Im φₙ, Re πₙ and Im πₙ.
    rows: [[f64; LANES]; 4],
    /// What takes φₙ to the next vector of modes.
    leap: Complex64,
    /// |ζ|².
    square: f64,
}

impl Powers {
    /// Starts from the first vector of modes.
    pub(super) fn set(&mut self, [x, y]: [f64; 2]) {
        let zeta = Complex64::new(x, y);
        let mut powers = [Complex64::ONE; LANES + 1];
        powers[1] = zeta;
        for n in 2..=LANES {
            powers[n] = powers[n / 2] * powers[n - n / 2];
        }
        for n in 0..LANES {
            (self.rows[0][n], self.rows[1][n]) = (powers[n].re, powers[n].im);
        }
        (self.leap, self.square) = (powers[LANES], zeta.norm_sqr());
    }
}

/// Adds to one expansion in `moments` for each column of strengths, as if it held charges. Only the first
/// `whole` get the second family.
pub(super) fn add_moments(
    basis: &Basis,
    sources: &mut [Powers],
    (columns, whole): (&[[f64; SOURCE_BATCH]], usize),
    moments: &mut [f64],
) {
    let mut is_zero = [true; crate::kernel::DERIVATIVES.len()];
    for (is_zero, column) in is_zero.iter_mut().zip(columns) {
        *is_zero = column[..sources.len()].iter().all(|&strength| strength == 0.0);
    }
    vectorised!(simd => for first in (0..basis.modes).step_by(LANES) {
        advance(simd, basis, first, sources);
        for (column, strengths) in columns.iter().enumerate().filter(|&(column, _)| !is_zero[column]) {
            let moments = &mut moments[column * basis.len() + first..];
            match basis.families == 2 && column < whole {
                true => add_rows::<_, 4>(simd, sources, strengths, moments, basis.stride()),
                false => add_rows::<_, 2>(simd, sources, strengths, moments, basis.stride()),
            }
        }
    });
}

/// Brings each source to the modes from `first` on.
#[inline(always)]
fn advance<S: Simd>(simd: S, basis: &Basis, first: usize, sources: &mut [Powers]) {
    let series = basis.series(first);
    for Powers { rows, leap, square } in sources {
        let (mut re, mut im) = (load(simd, &rows[0], 0), load(simd, &rows[1], 0));
        if first > 0 {
            (re, im) = (re.mul_sub(leap.re, im * leap.im), re.mul_add(leap.im, im * leap.re));
            store(re, &mut rows[0], 0);
            store(im, &mut rows[1], 0);
        }
        if basis.families == 2 {
            let (z2, mut p) = (*square * basis.kappa_squared, splat(simd, 0.0));
            for coefficients in series.iter().rev() {
                p = p.mul_add(z2, load(simd, coefficients, first));
            }
            let radial = p * *square;
            store(re * radial, &mut rows[2], 0);
            store(im * radial, &mut rows[3], 0);
        }
    }
}

#[inline(always)]
fn add_rows<S: Simd, const ROWS: usize>(
    simd: S,
    sources: &[Powers],
    strengths: &[f64],
    moments: &mut [f64],
    stride: usize,
) {
    let mut sums = [splat(simd, 0.0); ROWS];
    for (source, &strength) in sources.iter().zip(strengths) {
        for row in 0..ROWS {
            sums[row] = load(simd, &source.rows[row], 0).mul_add(strength, sums[row]);
        }
    }
    for row in 0..ROWS {
        store(load(simd, moments, row * stride) + sums[row], moments, row * stride);
    }
}

/// Local expansions, with the coefficients of each mode side by side: Re and Im for φₙ, then for πₙ.
pub(super) fn by_mode<const N: usize>(basis: &Basis, locals: &[f64], modes: &mut [[[f64; 4]; N]]) {
    for (row, values) in locals.chunks_exact(basis.stride()).enumerate() {
        let (local, part) = (row / (2 * basis.families), row % (2 * basis.families));
        modes.iter_mut().zip(values).for_each(|(mode, &value)| mode[local][part] = value);
    }
}

/// The values of `N` local expansions at up to a vector of points, by Horner's rule in ζ.
///
/// ρₙ = |ζ|² p̂ₙ descends beside it by ρₙ₋₁ = ρₙ + (|ζ|² + z²ρₙ₊₁)/(4n(n + 1)), whose terms are positive.
pub(super) fn evaluate<const N: usize>(
    basis: &Basis,
    modes: &[[[f64; 4]; N]],
    points: &[[f64; 2]],
) -> [[f64; LANES]; N] {
    let mut values = [[0.0; LANES]; N];
    vectorised!(simd => {
        let ([x, y], zero) = (load_points(simd, points), splat(simd, 0.0));
        let mut sums = [[zero; 2]; N];
        if basis.families == 1 {
            for mode in modes.iter().rev() {
                for k in 0..N {
                    let coefficient = [splat(simd, mode[k][0]), splat(simd, mode[k][1])];
                    sums[k] = horner_step(sums[k], [x, y], coefficient);
                }
            }
        } else {
            let square = x.mul_add(x, y * y);
            let (z2, top) = (square * basis.kappa_squared, modes.len() - 1);
            let (mut above, mut rho) = (zero, zero);
            for coefficients in basis.series(top).iter().rev() {
                (above, rho) = (above.mul_add(z2, coefficients[top + 1]), rho.mul_add(z2, coefficients[top]));
            }
            (above, rho) = (above * square, rho * square);
            for (n, mode) in modes.iter().enumerate().rev() {
                for k in 0..N {
                    let [phi_re, phi_im, pi_re, pi_im] = mode[k];
                    let coefficient = [rho.mul_add(pi_re, phi_re), rho.mul_add(pi_im, phi_im)];
                    sums[k] = horner_step(sums[k], [x, y], coefficient);
                }
                let step = 0.25 / (n.max(1) * (n + 1)) as f64;
                (above, rho) = (rho, above.mul_add(z2, square).mul_add(step, rho));
            }
        }
        for k in 0..N {
            store(sums[k][0], &mut values[k], 0);
        }
    });
    values
}

/// sum · ζ + coefficient.
#[inline(always)]
fn horner_step<S: Simd>(
    [re, im]: [Vector<S>; 2],
    [x, y]: [Vector<S>; 2],
    coefficient: [Vector<S>; 2],
) -> [Vector<S>; 2] {
    [re.mul_sub(x, im.mul_sub(y, coefficient[0])), re.mul_add(y, im.mul_add(x, coefficient[1]))]
}
