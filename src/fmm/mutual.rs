//! The near field where the targets are the sources: each pair's radial functions, which are most of
//! its cost, serve both ways. A pair belongs to the leaf of its earlier point.

use std::ops::Range;

use rayon::prelude::*;

use super::Tree;
use super::sorted::{MAX_BATCH, batches, carve};
use super::tree::Leaf;
use crate::kernel::pairwise::{Pairwise, with_terms};
use crate::kernel::radial::{Distances, Radial};
use crate::simd::*;

/// The leaves are cut into about this many tasks, whatever the number of threads.
const TASKS: usize = 96;

/// As [`near_field`](super::near_field), for a tree without targets of its own.
pub(crate) fn mutual_near_field<const IN: usize, const OUT: usize>(
    tree: &Tree,
    radial: &Radial,
    kernel: impl Pairwise<IN, OUT>,
    strengths: &[[f64; IN]],
    outputs: &mut [[f64; OUT]],
) {
    let tasks = tree.leaves.chunks(tree.leaves.len().div_ceil(TASKS).max(1));
    let span = |leaves: &[Leaf]| leaves[0].targets.start..leaves[leaves.len() - 1].targets.end;
    let tasks: Vec<_> = tasks.clone().zip(carve(outputs, tasks.map(span))).collect();
    let run = |(leaves, rows): (&[Leaf], &mut [[f64; OUT]])| {
        rows.fill([0.0; OUT]);
        let mut totals = Totals { first: leaves[0].targets.start, rows, beyond: Vec::new() };
        vectorised!(simd => {
            let mut groups = Vec::new();
            for leaf in leaves {
                groups.clear();
                for range in batches(&leaf.targets, LANES) {
                    groups.push(Group::new(simd, tree, strengths, range));
                }
                add_leaf(tree, leaf, radial, kernel, strengths, &mut groups, &mut totals);
            }
        });
        totals.beyond
    };
    let beyond: Vec<_> = tasks.into_par_iter().with_max_len(1).map(run).collect();
    let mut totals = Totals { first: 0, rows: outputs, beyond: Vec::new() };
    beyond.into_iter().flatten().for_each(|(point, terms)| totals.add(point, terms));
}

/// One task's sums: its own rows, and what it has for later tasks' points.
struct Totals<'a, const OUT: usize> {
    first: usize,
    rows: &'a mut [[f64; OUT]],
    beyond: Vec<(usize, [f64; OUT])>,
}

impl<const OUT: usize> Totals<'_, OUT> {
    #[inline(always)]
    fn add(&mut self, point: usize, terms: [f64; OUT]) {
        match self.rows.get_mut(point - self.first) {
            Some(row) => (0..OUT).for_each(|k| row[k] += terms[k]),
            None => self.beyond.push((point, terms)),
        }
    }
}

/// A vector of a leaf's points. Spare lanes come after every point, and so pair with none.
struct Group<S: Simd, const IN: usize, const OUT: usize> {
    range: Range<usize>,
    indices: Vector<S>,
    points: [Vector<S>; 2],
    residues: [Vector<S>; 2],
    exclusions: Vector<S>,
    strengths: [Vector<S>; IN],
    sums: [Vector<S>; OUT],
}

impl<S: Simd, const IN: usize, const OUT: usize> Group<S, IN, OUT> {
    #[inline(always)]
    fn new(simd: S, tree: &Tree, strengths: &[[f64; IN]], range: Range<usize>) -> Self {
        let (mut indices, mut exclusions) = ([f64::INFINITY; LANES], [0.0; LANES]);
        let mut columns = [[0.0; LANES]; IN];
        for (lane, point) in range.clone().enumerate() {
            (indices[lane], exclusions[lane]) = (point as f64, tree.exclusions[point]);
            (0..IN).for_each(|k| columns[k][lane] = strengths[point][k]);
        }
        let mut strengths = [splat(simd, 0.0); IN];
        for k in 0..IN {
            strengths[k] = load(simd, &columns[k], 0);
        }
        let [points, residues] = tree.sources.batch(range.clone());
        Self {
            range,
            indices: load(simd, &indices, 0),
            points: load_points(simd, points),
            residues: load_points(simd, residues),
            exclusions: load(simd, &exclusions, 0),
            strengths,
            sums: [splat(simd, 0.0); OUT],
        }
    }

    /// Adds what this group feels of a batch of later points, and to `felt` what each feels of it.
    #[inline(always)]
    fn meet<K: Pairwise<IN, OUT>, const TERMS: u8>(
        &mut self,
        tree: &Tree,
        radial: &Radial,
        kernel: K,
        (others, strengths): (Range<usize>, &[[f64; IN]]),
        felt: &mut [[Vector<S>; OUT]],
    ) {
        let (simd, has_residues) = (self.indices.simd, !tree.sources.residues.is_empty());
        let ([x, y], [x_residue, y_residue]) = (self.points, self.residues);
        let radial = radial.for_terms::<TERMS>(K::HAS_TERMS);
        let [points, residues] = tree.sources.batch(others.clone());
        let places = points.iter().zip(residues).zip(&tree.exclusions[others.clone()]);
        let mut index = others.start as f64;
        for ((((point, residue), &exclusion), strengths), felt) in
            places.zip(&strengths[others]).zip(felt)
        {
            let mut r = [x - point[0], y - point[1]];
            if has_residues {
                r = [r[0] + (x_residue - residue[0]), r[1] + (y_residue - residue[1])];
            }
            let distances = Distances::new(r);
            let (radials, earlier) = (radial.unmasked(&distances), self.indices.below(index));
            let [mut there, mut back] = [[splat(simd, -0.0); OUT]; 2];
            kernel.add_terms::<S, TERMS>(&radials, r, &splat_all(simd, strengths), &mut there);
            kernel.add_terms::<S, TERMS>(&radials, [-r[0], -r[1]], &self.strengths, &mut back);
            let square = earlier.keep(distances.square());
            for k in 0..OUT {
                self.sums[k] += square.above(exclusion).keep(there[k]);
                felt[k] += square.above(self.exclusions).keep(back[k]);
            }
            index += 1.0;
        }
    }
}

#[inline(always)]
fn add_leaf<S: Simd, K: Pairwise<IN, OUT>, const IN: usize, const OUT: usize>(
    tree: &Tree,
    leaf: &Leaf,
    radial: &Radial,
    kernel: K,
    strengths: &[[f64; IN]],
    groups: &mut [Group<S, IN, OUT>],
    totals: &mut Totals<OUT>,
) {
    let (radial, simd) = (radial.within(leaf.reach), groups[0].indices.simd);
    let mut felt = [[splat(simd, 0.0); OUT]; MAX_BATCH];
    let own = K::terms(&strengths[leaf.targets.clone()], &radial);
    for range in &leaf.near {
        for batch in batches(&(range.start.max(leaf.targets.start + 1)..range.end), MAX_BATCH) {
            let terms = own | K::terms(&strengths[batch.clone()], &radial);
            for group in groups.iter_mut() {
                let first = (group.range.start + 1).clamp(batch.start, batch.end);
                let (others, felt) =
                    ((first..batch.end, strengths), &mut felt[first - batch.start..]);
                with_terms!(K, terms, TERMS => group.meet::<K, TERMS>(tree, &radial, kernel, others, felt));
            }
            for (point, felt) in batch.zip(&mut felt) {
                totals.add(point, sum_lanes(std::mem::replace(felt, [splat(simd, 0.0); OUT])));
            }
        }
    }
    for group in groups.iter() {
        for (lane, point) in group.range.clone().enumerate() {
            totals.add(point, group.sums.each_ref().map(|sum| sum.lane(lane)));
        }
    }
}
