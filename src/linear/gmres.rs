//! Restarted GMRES, with classical Gram–Schmidt applied twice.

use rayon::prelude::*;

use super::dense::{add_multiple, dot, wide_dot};
use crate::simd::vectorised;

/// Entries of a vector that one task handles.
const CHUNK: usize = 8192;

/// A cycle that leaves more than this share of the residual has stagnated.
const STAGNATION: f64 = 0.9;

/// When to restart and when to stop.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    /// The 2-norm of the residual to reach.
    pub tolerance: f64,
    /// The most basis vectors held at once.
    pub restart: usize,
    pub max_iterations: usize,
}

/// Where a solve stands after an iteration.
pub(crate) struct Status<'a> {
    pub iterations: usize,
    /// The residual by the recurrence: its 2-norm, and its direction up to a sign.
    pub residual: f64,
    pub direction: &'a [f64],
}

/// How a solve ended.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Outcome {
    pub iterations: usize,
    pub converged: bool,
}

/// Improves `x` towards A x = `rhs`, where `apply(v, w)` overwrites w with A v.
///
/// After each iteration `keep_going` may stop the solve.
pub(crate) fn gmres(
    apply: impl FnMut(&[f64], &mut [f64]),
    rhs: &[f64],
    x: &mut [f64],
    settings: Settings,
    keep_going: impl FnMut(Status) -> bool,
) -> Outcome {
    flexible_gmres((apply, None), rhs, x, settings, keep_going)
}

/// Multiplies a vector by about A⁻¹.
pub(crate) type Preconditioner<'a> = &'a dyn Fn(&mut [f64]);

/// The same, perhaps with a preconditioner on the right. The preconditioned basis is kept too (Saad), so
/// the residual is that of the recurrence however the preconditioner rounds.
pub(crate) fn flexible_gmres(
    (mut apply, precondition): (impl FnMut(&[f64], &mut [f64]), Option<Preconditioner>),
    rhs: &[f64],
    x: &mut [f64],
    settings: Settings,
    mut keep_going: impl FnMut(Status) -> bool,
) -> Outcome {
    let mut iterations = 0;
    let mut previous = f64::INFINITY;
    let residual = loop {
        let mut start = vec![0.0; rhs.len()];
        if x.iter().any(|&entry| entry != 0.0) {
            apply(x, &mut start);
        }
        let pairs = start.par_iter_mut().zip(rhs).with_min_len(CHUNK);
        pairs.for_each(|(entry, rhs)| *entry = rhs - *entry);
        let initial = normalize(&mut start);
        let progressing = initial > settings.tolerance && initial < STAGNATION * previous;
        if !progressing || iterations >= settings.max_iterations {
            break initial;
        }
        previous = initial;

        let mut cycle = Cycle::new(start, initial);
        let finished = loop {
            let residual = cycle.extend(&mut apply, precondition);
            iterations += 1;
            if !keep_going(Status { iterations, residual, direction: &cycle.direction })
                || residual <= settings.tolerance
                || residual.is_nan()
                || iterations >= settings.max_iterations
            {
                break Some(residual);
            }
            // Below rounding the recurrence no longer follows the true residual.
            let rounded = residual < f64::EPSILON * initial;
            if rounded || cycle.exhausted || cycle.triangle.len() >= settings.restart {
                break None;
            }
        };
        cycle.add_correction(x);
        if let Some(residual) = finished {
            break residual;
        }
    };
    Outcome { iterations, converged: residual <= settings.tolerance }
}

/// An Arnoldi basis, and its least-squares problem kept triangular by Givens rotations.
struct Cycle {
    basis: Vec<Vec<f64>>,
    /// Empty without a preconditioner.
    preconditioned: Vec<Vec<f64>>,
    /// Columns of the rotated Hessenberg matrix.
    triangle: Vec<Vec<f64>>,
    /// Cosine and sine of each rotation.
    rotations: Vec<(f64, f64)>,
    /// The rotated right-hand side; its last entry is the residual.
    target: Vec<f64>,
    /// The basis times the last row of the rotations, which is the direction of that residual.
    direction: Vec<f64>,
    /// The operator is singular on the basis, which can grow no further.
    exhausted: bool,
}

impl Cycle {
    fn new(direction: Vec<f64>, residual: f64) -> Self {
        Self {
            basis: vec![direction.clone()],
            preconditioned: Vec::new(),
            direction,
            triangle: Vec::new(),
            rotations: Vec::new(),
            target: vec![residual],
            exhausted: false,
        }
    }

    /// Adds one basis vector and returns the new residual.
    fn extend(
        &mut self,
        apply: &mut impl FnMut(&[f64], &mut [f64]),
        precondition: Option<Preconditioner>,
    ) -> f64 {
        let last = self.triangle.len();
        let mut next = vec![0.0; self.basis[last].len()];
        if let Some(precondition) = precondition {
            self.preconditioned.push(self.basis[last].clone());
            precondition(&mut self.preconditioned[last]);
        }
        apply(self.preconditioned.last().unwrap_or(&self.basis[last]), &mut next);
        let mut column = vec![0.0; last + 1];
        for _ in 0..2 {
            let overlaps = inner_products(&self.basis, &next);
            add_combination(&mut next, -1.0, &self.basis, &overlaps);
            add_multiple(&mut column, 1.0, &overlaps);
        }
        let below = normalize(&mut next);

        for (row, &(cos, sin)) in self.rotations.iter().enumerate() {
            let (upper, lower) = (column[row], column[row + 1]);
            column[row] = cos * upper + sin * lower;
            column[row + 1] = cos * lower - sin * upper;
        }
        let diagonal = column[last].hypot(below);
        if diagonal <= f64::EPSILON * dot(&column, &column).sqrt() {
            self.exhausted = true;
            return self.target[last].abs();
        }
        let (cos, sin) = (column[last] / diagonal, below / diagonal);
        column[last] = diagonal;
        self.target.push(-sin * self.target[last]);
        self.target[last] *= cos;
        self.rotations.push((cos, sin));
        self.triangle.push(column);
        let entries = self.direction.par_iter_mut().zip(&next).with_min_len(CHUNK);
        entries.for_each(|(entry, next)| *entry = cos * next - sin * *entry);
        self.basis.push(next);
        self.target[last + 1].abs()
    }

    /// Adds to `x` the combination of the basis that leaves the least residual.
    fn add_correction(mut self, x: &mut [f64]) {
        self.target.pop();
        for (index, column) in self.triangle.iter().enumerate().rev() {
            let weight = self.target[index] / column[index];
            self.target[index] = weight;
            add_multiple(&mut self.target[..index], -weight, column);
        }
        let basis = if self.preconditioned.is_empty() { self.basis } else { self.preconditioned };
        add_combination(x, 1.0, &basis, &self.target);
    }
}

/// The inner product of `vector` with each member of `basis`.
fn inner_products(basis: &[impl AsRef<[f64]> + Sync], vector: &[f64]) -> Vec<f64> {
    let of_chunk = |(index, chunk): (usize, &[f64])| -> Vec<f64> {
        let mut products = vec![0.0; basis.len()];
        vectorised!(simd => for (product, member) in products.iter_mut().zip(basis) {
            *product = wide_dot(simd, chunk, &member.as_ref()[index * CHUNK..][..chunk.len()]);
        });
        products
    };
    let partial: Vec<_> = vector.par_chunks(CHUNK).enumerate().map(of_chunk).collect();
    let mut sums = vec![0.0; basis.len()];
    for part in &partial {
        add_multiple(&mut sums, 1.0, part);
    }
    sums
}

/// vector += sign Σ weightsⱼ basisⱼ.
fn add_combination(vector: &mut [f64], sign: f64, basis: &[Vec<f64>], weights: &[f64]) {
    let chunks = vector.par_chunks_mut(CHUNK).enumerate();
    chunks.for_each(|(index, chunk)| {
        vectorised!(_simd => for (member, weight) in basis.iter().zip(weights) {
            add_multiple(chunk, sign * weight, &member[index * CHUNK..]);
        });
    });
}

/// Scales a nonzero vector to length one, and returns the length it had.
fn normalize(vector: &mut [f64]) -> f64 {
    let length = inner_products(&[&*vector], vector)[0].sqrt();
    if length > 0.0 {
        let entries = vector.par_iter_mut().with_min_len(CHUNK);
        entries.for_each(|entry| *entry /= length);
    }
    length
}
