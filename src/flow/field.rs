//! Vector fields, as their values at the grid's points.

use rayon::prelude::*;

use crate::error::require;
use crate::geometry::{complex, place};
use crate::linear::dense::add_multiple;
use crate::simd::{LANES, vectorised};
use crate::{Error, Result};

const POINTS_PER_TASK: usize = 8192;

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
    match first_beyond(1e140, values) {
        None => Ok(()),
        Some(index) => Err(Error::Input(format!(
            "the {name} is not finite (or is above 1e140) at {}",
            place(complex(points[index]))
        ))),
    }
}

/// The first vector whose |x| + |y| is not below a bound.
pub(super) fn first_beyond(bound: f64, values: &[[f64; 2]]) -> Option<usize> {
    let is_within = |[x, y]: &[f64; 2]| x.abs() + y.abs() < bound;
    // Without an early exit the test vectorises.
    let are_within = |part: &[[f64; 2]]| part.iter().fold(true, |all, it| all & is_within(it));
    match values.par_chunks(POINTS_PER_TASK).all(are_within) {
        true => None,
        false => values.iter().position(|it| !is_within(it)),
    }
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
pub(super) fn largest(field: &[[f64; 2]]) -> f64 {
    let of_part = |part: &[[f64; 2]]| {
        let mut lanes = [0.0; LANES];
        for vectors in part.chunks(LANES) {
            for (most, [x, y]) in lanes.iter_mut().zip(vectors) {
                let size = x.abs() + y.abs();
                *most = if size > *most { size } else { *most };
            }
        }
        lanes.into_iter().fold(0.0, f64::max)
    };
    field.par_chunks(POINTS_PER_TASK).map(of_part).reduce(|| 0.0, f64::max)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_outlier_is_found_wherever_it_stands() {
        let count = 2 * POINTS_PER_TASK + 3;
        assert_eq!(first_beyond(2.0, &vec![[0.5, -1.0]; count]), None);
        for index in [0, LANES - 1, POINTS_PER_TASK - 1, POINTS_PER_TASK, count - 1] {
            let mut field = vec![[0.5, -1.0]; count];
            field[index] = [-2.0, 0.25];
            assert_eq!((largest(&field), first_beyond(2.0, &field)), (2.25, Some(index)));
            field[count - 1] = [0.0, f64::NAN];
            assert_eq!(first_beyond(3.0, &field), Some(count - 1));
            assert_eq!(first_beyond(2.0, &field), Some(index));
        }
    }
}
