//! Vector fields, as their values at the grid's points.

use rayon::prelude::*;

use crate::Result;
use crate::error::require;
use crate::geometry::{complex, place};
use crate::linear::dense::add_multiple;
use crate::simd::vectorised;

/// A vector at each grid point.
pub(super) type Field = Vec<[f64; 2]>;

/// The values of a function at the points, if all are finite.
pub(super) fn sample(
    name: &str,
    points: &[[f64; 2]],
    function: impl Fn([f64; 2]) -> [f64; 2] + Sync,
) -> Result<Field> {
    let values: Vec<_> =
        points.par_iter().with_min_len(256).map(|&point| function(point)).collect();
    check_field(name, points, &values)?;
    Ok(values)
}

/// Refuses values that are not one finite vector for each point.
pub(super) fn check_field(name: &str, points: &[[f64; 2]], values: &[[f64; 2]]) -> Result<()> {
    let (given, needed) = (values.len(), points.len());
    require!(
        given == needed,
        "the {name} has {given} values, but the grid has {needed} points in the fluid"
    );
    for (&point, [x, y]) in points.iter().zip(values) {
        require!(
            x.abs() + y.abs() < 1e140,
            "the {name} is not finite (or is above 1e140) at {}",
            place(complex(point))
        );
    }
    Ok(())
}

/// Σ weight × field.
pub(super) fn combine<'a>(terms: impl IntoIterator<Item = (f64, &'a Field)>) -> Field {
    /// So many sums stay in the nearest cache.
    const CHUNK: usize = 512;
    let terms: Vec<_> = terms.into_iter().collect();
    let mut sum = vec![[0.0; 2]; terms[0].1.len()];
    sum.par_chunks_mut(CHUNK).enumerate().with_min_len(16).for_each(|(chunk, sum)| {
        vectorised!(_simd => for (weight, field) in &terms {
            add_multiple(sum.as_flattened_mut(), *weight, field[CHUNK * chunk..].as_flattened());
        });
    });
    sum
}

/// The greatest |x| + |y|. It is this norm of the velocity that limits an explicit step.
pub(super) fn largest(vectors: impl IntoIterator<Item = [f64; 2]>) -> f64 {
    vectors.into_iter().fold(0.0, |largest, [x, y]| (x.abs() + y.abs()).max(largest))
}

/// The length of the longest vector; NaN if any is.
pub(super) fn greatest_speed(vectors: impl IntoIterator<Item = [f64; 2]>) -> f64 {
    let squares = vectors.into_iter().map(|[x, y]| (x * x + y * y).abs());
    squares.max_by(f64::total_cmp).unwrap_or(0.0).sqrt()
}

/// (v·∇)w, from v and the gradient of w.
pub(super) fn advection(velocity: &[[f64; 2]], gradient: &[[[f64; 2]; 2]]) -> Field {
    let along =
        |(v, rows): (&[f64; 2], &[[f64; 2]; 2])| rows.map(|row| v[0] * row[0] + v[1] * row[1]);
    velocity.par_iter().zip(gradient).with_min_len(4096).map(along).collect()
}

/// The most that a grid misses of a field, and the point where.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Defect {
    pub size: f64,
    pub at: [f64; 2],
}
