//! Direct sums between neighbouring cells: a vector of targets, one source at a time.

use std::ops::Range;

use rayon::prelude::*;

use super::Tree;
use super::sorted::{MAX_BATCH, batches};
use crate::kernel::pairwise::{Pairwise, with_terms};
use crate::kernel::radial::{Distances, Radial};
use crate::simd::*;

/// Overwrites `outputs` with the near field. Both arrays are in the tree's order.
pub(crate) fn near_field<K: Pairwise<IN, OUT>, const IN: usize, const OUT: usize>(
    tree: &Tree,
    radial: &Radial,
    kernel: K,
    strengths: &[[f64; IN]],
    outputs: &mut [[f64; OUT]],
) {
    let leaves = (&tree.leaves, tree.by_leaf(outputs)).into_par_iter();
    leaves.for_each_init(Vec::new, |sources, (leaf, outputs)| {
        let radial = radial.within(leaf.reach);
        let with_terms =
            |batch: Range<usize>| (K::terms(&strengths[batch.clone()], &radial), batch);
        sources.clear();
        sources.extend(leaf.near.iter().flat_map(|range| batches(range, MAX_BATCH)).map(with_terms));
        let groups = batches(&leaf.targets, LANES).zip(outputs.chunks_mut(LANES));
        vectorised!(simd => for (targets, rows) in groups {
            let [points, residues] = tree.targets.batch(targets);
            let targets = [load_points(simd, points), load_points(simd, residues)];
            let (group, mut sums) = (Group { tree, kernel, targets }, [splat(simd, 0.0); OUT]);
            for (terms, batch) in sources.iter().cloned() {
                with_terms!(K, terms, TERMS => group.feel::<IN, OUT, TERMS>(&radial, batch, strengths, &mut sums));
            }
            for (lane, row) in rows.iter_mut().enumerate() {
                for k in 0..OUT {
                    row[k] = sums[k].lane(lane);
                }
            }
        });
    });
}

/// A vector of targets, given as points and residues.
struct Group<'a, S: Simd, K> {
    tree: &'a Tree,
    kernel: K,
    targets: [[Vector<S>; 2]; 2],
}

impl<S: Simd, K> Group<'_, S, K> {
    /// Adds to `sums` what it feels of one batch of sources.
    #[inline(always)]
    fn feel<const IN: usize, const OUT: usize, const TERMS: u8>(
        &self,
        radial: &Radial,
        sources: Range<usize>,
        strengths: &[[f64; IN]],
        sums: &mut [Vector<S>; OUT],
    ) where
        K: Pairwise<IN, OUT>,
    {
        let Self { tree, kernel, targets: [[x, y], [x_residue, y_residue]] } = *self;
        let (radial, has_residues) =
            (radial.for_terms::<TERMS>(K::HAS_TERMS), !tree.sources.residues.is_empty());
        let [points, residues] = tree.sources.batch(sources.clone());
        let places = points.iter().zip(residues).zip(&tree.exclusions[sources.clone()]);
        for (((point, residue), &exclusion), strengths) in places.zip(&strengths[sources]) {
            let mut r = [x - point[0], y - point[1]];
            if has_residues {
                r = [r[0] + (x_residue - residue[0]), r[1] + (y_residue - residue[1])];
            }
            let radials = radial.at(&Distances::new(r), exclusion);
            kernel.add_terms::<S, TERMS>(&radials, r, &splat_all(x.simd, strengths), sums);
        }
    }
}
