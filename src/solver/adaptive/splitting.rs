//! Which panels to split, and how.

use std::sync::Arc;

use super::assessment::Assessment;
use crate::Result;
use crate::geometry::{Mesh, Panel, SHORTEST_PANEL, Split};
use crate::solver::equation::CROWD;

/// Refinement adds no panels beyond this number and so many for each segment, save a few at a time.
const MAX_REFINED_PANELS: usize = 40_000;
const PANELS_EACH: usize = 32;

/// Against rounding, no more panels than this are added at a time.
const MOST_SHORTENED: usize = 5000;

/// Where all is smooth, a halving gains about so many digits. Among the panels of a crowd, one is bound to
/// gain no more than the second.
const GAINS: [f64; 2] = [3.2, 2.7];

pub(super) fn most_panels(mesh: &Mesh) -> usize {
    MAX_REFINED_PANELS + PANELS_EACH * mesh.walls.segments.len()
}

/// The mesh with shorter panels where the density is large, since the rounding of a single layer
/// grows with their length. `aspect` gives the new length for the old, which is cut to no less than
/// `least`: all in local widths.
pub(super) fn shortened(
    mesh: &Mesh,
    assessment: &Assessment,
    least: f64,
    aspect: impl Fn(f64) -> f64,
) -> Result<Option<Arc<Mesh>>> {
    let split = |(index, (panel, size)): (usize, (&Panel, &f64))| {
        let own = panel.length / mesh.width(index, 0.0);
        let is_dense = *size > 0.3 * assessment.magnification;
        let wanted = aspect(own) * if is_dense { 1.0 } else { assessment.magnification / size };
        Split {
            evenly: (own / wanted.max(least)).log2().ceil().clamp(0.0, 20.0) as u32,
            at_ends: [0; 2],
        }
    };
    let splits: Vec<Split> =
        mesh.panels.iter().zip(&assessment.sizes).enumerate().map(split).collect();
    let added: usize = splits.iter().map(|split| (1 << split.evenly) - 1).sum();
    (1..MOST_SHORTENED).contains(&added).then(|| mesh.refined(&splits).map(Arc::new)).transpose()
}

/// The mesh with panels split where their error is above the goal, if any can be. `density` is
/// the size of that on a panel.
pub(super) fn refined(
    mesh: &Mesh,
    errors: &[f64],
    goal: f64,
    density: impl Fn(usize) -> f64,
) -> Result<Option<Arc<Mesh>>> {
    let splits = splits(mesh, errors, goal, density);
    let count = splits.iter().filter(|&&split| split != Split::NONE).count();
    if count == 0 || (mesh.panels.len() + count > most_panels(mesh) && count > 100) {
        return Ok(None);
    }
    Ok(Some(Arc::new(mesh.refined(&splits)?)))
}

/// The splits that should bring each panel's error down to `goal`.
fn splits(mesh: &Mesh, errors: &[f64], goal: f64, density: impl Fn(usize) -> f64) -> Vec<Split> {
    let gain = GAINS[usize::from(mesh.loops.len() >= CROWD)];
    let split = |(index, (panel, &error)): (usize, (&Panel, &f64))| {
        if error <= goal || panel.length <= SHORTEST_PANEL {
            return Split::NONE;
        }
        let digits = (error / goal).log10().min(16.0);
        // Where segments join, a jump in curvature leaves a singularity like r² ln r. It shows as
        // an error far above that of the next panel, and each halving gains most of a digit.
        let singular = |end: usize, inwards: isize| {
            let joined =
                mesh.walls.loops[panel.span.boundary].len() > 1 && panel.span.at_joint[end];
            let lone = panel.span.at_joint == [true; 2]
                || error > 30.0 * errors[mesh.step(index, inwards)];
            if joined && lone && !mesh.touches_corner(index) { (digits as u32).min(4) } else { 0 }
        };
        // A compression carries twelve digits at any size, and a needle's fewer. If those are too
        // few, the zone has to shrink into the exempt radius.
        let deeper = |corner: usize| match mesh.starts_at_corner(corner) {
            true if mesh.opening_angle(corner) < 0.1 => 5,
            true if error < 1e-11 * density(index) => 3,
            _ => 0,
        };
        let at_ends =
            [singular(0, 1) + deeper(index), singular(1, -1) + deeper(mesh.step(index, 1))];
        Split { evenly: if digits > gain && at_ends == [0; 2] { 2 } else { 1 }, at_ends }
    };
    mesh.panels.iter().zip(errors).enumerate().map(split).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Curve, Domain};

    #[test]
    fn the_panels_of_ten_thousand_bodies_are_still_refined() {
        let post = |k: i32| Curve::circle(0.3).translated([k % 101, k / 101].map(f64::from));
        let domain = (1..101 * 101).map(post).fold(Domain::exterior(post(0)), Domain::with_hole);
        let mesh = Mesh::new(&domain, 1e-8, f64::INFINITY).unwrap();
        let errors = vec![1e-7; mesh.panels.len()];
        let finer = refined(&mesh, &errors, 1e-8, |_| 1.0).unwrap().unwrap();
        assert_eq!(finer.panels.len(), 2 * mesh.panels.len());
        assert!(finer.panels.len() > MAX_REFINED_PANELS);
    }
}
