//! Direct sums between neighbouring cells: a vector of targets, one source at a time.

use std::ops::Range;

use rayon::prelude::*;

use super::Tree;
use super::sorted::{MAX_BATCH, batches};
use crate::kernel::pairwise::Pairwise;
use crate::kernel::radial::{Distances, Radial};
use crate::simd::*;

/// Overwrites `outputs` with the near field. Both arrays are in the tree's order.
pub(crate) fn near_field<const IN: usize, const OUT: usize>(
    tree: &Tree,
    radial: &Radial,
    kernel: impl Pairwise<IN, OUT>,
    strengths: &[[f64; IN]],
    outputs: &mut [[f64; OUT]],
) {
    let leaves = (&tree.leaves, tree.by_leaf(outputs)).into_par_iter();
    leaves.for_each(|(leaf, outputs)| {
        let radial = radial.within(leaf.reach);
        let groups = batches(&leaf.targets, LANES).zip(outputs.chunks_mut(LANES));
        vectorised!(simd => for (targets, rows) in groups {
            let [points, residues] = tree.targets.batch(targets);
            let targets = [load_points(simd, points), load_points(simd, residues)];
            let mut sums = [splat(simd, 0.0); OUT];
            for range in &leaf.near {
                for sources in batches(range, MAX_BATCH) {
                    add_sources(tree, &radial, kernel, targets, sources, strengths, &mut sums);
                }
            }
            for (lane, row) in rows.iter_mut().enumerate() {
                for k in 0..OUT {
                    row[k] = sums[k].lane(lane);
                }
            }
        });
    });
}

/// Adds to `sums` what the targets, given as points and residues, feel of one batch of sources.
#[inline(always)]
fn add_sources<S: Simd, const IN: usize, const OUT: usize>(
    tree: &Tree,
    radial: &Radial,
    kernel: impl Pairwise<IN, OUT>,
    [[x, y], [x_residue, y_residue]]: [[Vector<S>; 2]; 2],
    sources: Range<usize>,
    strengths: &[[f64; IN]],
    sums: &mut [Vector<S>; OUT],
) {
    let has_residues = !tree.sources.residues.is_empty();
    let [points, residues] = tree.sources.batch(sources.clone());
    let places = points.iter().zip(residues).zip(&tree.exclusions[sources.clone()]);
    for (((point, residue), &exclusion), strengths) in places.zip(&strengths[sources]) {
        let mut r = [x - point[0], y - point[1]];
        if has_residues {
            r = [r[0] + (x_residue - residue[0]), r[1] + (y_residue - residue[1])];
        }
        kernel.add(
            &radial.at(&Distances::new(r), exclusion),
            r,
            &splat_all(x.simd, strengths),
            sums,
        );
    }
}
