//! The unknowns that may become redundant when two large clusters join.
//!
//! Among many bodies a skeleton lies along its cluster's rim. The rim that is left has been compressed
//! already, so only the seam between the two need be.

use num_complex::Complex64;
use rayon::prelude::*;

/// The unknowns of the rim that join those of the seam, so that its ends have something to merge with.
const RIM: usize = 400;

/// The squared distance from a point to the nearest of some others.
pub(super) fn distance(point: Complex64, others: &[Complex64]) -> f64 {
    others.iter().map(|other| (other - point).norm_sqr()).fold(f64::INFINITY, f64::min)
}

/// Of the unknowns at these places, the first `cut` of which are one child's: those nearer to the other
/// child than to the neighbours, and then the nearest of the rest.
pub(super) fn seam(places: &[Complex64], cut: usize, neighbours: &[Complex64]) -> Vec<usize> {
    let (first, second) = places.split_at(cut);
    let distances = |(k, &place): (usize, &Complex64)| {
        [if k < cut { second } else { first }, neighbours].map(|others| distance(place, others))
    };
    let distances: Vec<[f64; 2]> = places.par_iter().enumerate().map(distances).collect();
    let (mut seam, mut rim): (Vec<usize>, Vec<usize>) =
        (0..places.len()).partition(|&k| distances[k][0] < distances[k][1]);
    rim.sort_by(|&a, &b| distances[a][0].total_cmp(&distances[b][0]));
    seam.extend(rim.iter().take(RIM));
    seam
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_seam_of_two_squares_is_their_common_side() {
        let square = |left: f64, size: f64| {
            let sides =
                (0..4).flat_map(|side| (0..500).map(move |k| (side, (f64::from(k) + 0.5) / 500.0)));
            sides.map(move |(side, t)| {
                Complex64::new(left, 0.0)
                    + size * Complex64::new(0.5, t - 0.5) * Complex64::I.powi(side)
            })
        };
        let places: Vec<_> = square(-0.5, 0.99).chain(square(0.5, 0.99)).collect();
        let frame: Vec<_> = square(0.0, 1.01).map(|z| Complex64::new(2.0 * z.re, z.im)).collect();
        let chosen = seam(&places, 2000, &frame);
        assert!((0..places.len()).all(|k| places[k].re.abs() > 0.006 || chosen.contains(&k)));
        assert!(chosen.iter().all(|&k| places[k].re.abs() < 0.25));
    }
}
