//! Vector fields, as their values at the grid's points.

use rayon::prelude::*;

use crate::Result;
use crate::error::require;
use crate::geometry::{complex, place};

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
    let terms: Vec<_> = terms.into_iter().collect();
    let at = |point: usize| {
        [0, 1].map(|k| terms.iter().map(|(weight, field)| weight * field[point][k]).sum())
    };
    (0..terms[0].1.len()).into_par_iter().with_min_len(4096).map(at).collect()
}

/// The greatest |x| + |y|. It is this norm of the velocity that limits an explicit step.
pub(super) fn largest(vectors: impl IntoIterator<Item = [f64; 2]>) -> f64 {
    vectors.into_iter().fold(0.0, |largest, [x, y]| (x.abs() + y.abs()).max(largest))
}
