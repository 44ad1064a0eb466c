//! An adaptive quadtree over sources and targets, and its interaction lists.
//!
//! A cell is split while its direct work with the cells beside it is large. Two neighbours are
//! resolved further only if both are split, and are otherwise summed directly. So every direct pair
//! is charged to a leaf with bounded work, and every far pair is of cells of one size: no other
//! lists are needed, however uneven the points.

use std::ops::Range;

use rayon::prelude::*;

use super::sorted::{Sorted, batches, carve};
use crate::spares::{at_least, filled};

const NONE: u32 = u32::MAX;

/// A cell with no more quadrature nodes than this about it is not split, however many targets it has. In smaller
/// cells the nodes' terms would far exceed their sum, and so would the errors of their expansions.
const FEW_NODES: usize = 16;

/// A square of the tree.
#[derive(Clone)]
pub(crate) struct Cell {
    pub(crate) center: [f64; 2],
    /// Its points, as ranges of the sorted ones.
    pub(crate) sources: Range<usize>,
    pub(crate) targets: Range<usize>,
    parent: u32,
    /// By quadrant: bit 0 is east and bit 1 north.
    children: [u32; 4],
    pub(crate) quadrant: usize,
    /// The 3 × 3 cells of its level about it, by rows from the south-west.
    neighbours: [u32; 9],
}

impl Cell {
    pub(crate) fn is_leaf(&self) -> bool {
        self.children == [NONE; 4]
    }

    pub(crate) fn parent(&self) -> usize {
        self.parent as usize
    }

    pub(crate) fn children(&self) -> impl Iterator<Item = usize> {
        present(self.children)
    }
}

fn present<const N: usize>(links: [u32; N]) -> impl Iterator<Item = usize> {
    (links.into_iter().filter(|&link| link != NONE)).map(|link| link as usize)
}

/// A leaf that holds targets.
pub(crate) struct Leaf {
    pub(crate) level: usize,
    pub(crate) cell: usize,
    pub(crate) targets: Range<usize>,
    /// The sources to sum directly.
    pub(crate) near: Vec<Range<usize>>,
    /// No near source is further than this from a target.
    pub(crate) reach: f64,
}

/// Leaves with more targets are handed out in parts, so that threads can share them.
const LEAF_PART: usize = 128;
const FEW_SOURCES: usize = 8000;

/// The direct pairs, counted both ways, that are worth a split.
#[derive(Clone, Copy)]
pub(crate) struct Costs {
    /// Of one cell.
    pub(crate) cell: usize,
    /// Of all the cells of a level together, since it has a cost of its own in each pass, and its
    /// translations must first be made.
    pub(crate) level: usize,
}

impl Costs {
    /// For a tree of so many sources that serves about so many sums, which must be one or more. Translations
    /// go as the digits squared, and cost more where a level has few of them.
    pub(crate) fn new(tolerance: f64, sources: usize, sums: usize) -> Self {
        let cell = (2400.0 + 85.0 * tolerance.log10().powi(2)) as usize;
        Self { cell: cell + if sources < FEW_SOURCES { 6000 } else { 0 }, level: 25 * cell / sums }
    }
}

pub(crate) struct Tree {
    root_width: f64,
    /// The cells of each level, from the root. Links are indices within a level.
    pub(crate) levels: Vec<Vec<Cell>>,
    pub(crate) sources: Sorted,
    pub(crate) targets: Sorted,
    pub(crate) targets_are_sources: bool,
    /// For each sorted source, the squared distance up to which targets do not feel it.
    pub(crate) exclusions: Vec<f64>,
    /// In the order of their targets.
    pub(crate) leaves: Vec<Leaf>,
    /// Where each of the caller's targets stands among the sorted ones.
    places: Vec<u32>,
}

impl Tree {
    /// `targets` default to the sources. All points must be finite.
    ///
    /// `exclusions`, if not empty, gives each source a squared distance up to which it is not felt;
    /// cells stay wide enough to keep those pairs out of the far field.
    pub(crate) fn new(
        sources: &[[f64; 2]],
        targets: Option<&[[f64; 2]]>,
        exclusions: &[f64],
        costs: Costs,
    ) -> Self {
        let root = dyadic_square(sources, targets.unwrap_or_default());
        Self::with_root(root, sources, targets, exclusions, costs)
    }

    /// The same, but with the points' axes of symmetry a third of the way through a cell on every level.
    ///
    /// The two walls of a channel carry large sources that cancel. In different cells, their
    /// expansions would round differently, and that difference would pump fluid along the channel.
    pub(crate) fn off_axis(
        sources: &[[f64; 2]],
        targets: Option<&[[f64; 2]]>,
        exclusions: &[f64],
        costs: Costs,
    ) -> Self {
        let (center, width) = dyadic_square(sources, targets.unwrap_or_default());
        // A third to twenty bits, so that all centres stay exact.
        let shift = width * f64::from(349_525) / f64::from(1 << 20);
        let root = (center.map(|x| x + shift), 2.0 * width);
        Self::with_root(root, sources, targets, exclusions, costs)
    }

    fn with_root(
        (center, root_width): ([f64; 2], f64),
        sources: &[[f64; 2]],
        targets: Option<&[[f64; 2]]>,
        exclusions: &[f64],
        costs: Costs,
    ) -> Self {
        let unsorted = |points: &[[f64; 2]]| Sorted {
            points: filled(points.len(), |k| points[k]),
            residues: Vec::new(),
            original: (0..points.len() as u32).collect(),
        };
        let mut neighbours = [NONE; 9];
        neighbours[4] = 0;
        let mut builder = Builder {
            levels: vec![vec![Cell {
                center,
                sources: 0..sources.len(),
                targets: 0..targets.unwrap_or(sources).len(),
                parent: NONE,
                children: [NONE; 4],
                quadrant: 0,
                neighbours,
            }]],
            sources: unsorted(sources),
            targets: targets.map(unsorted),
            exclusions,
            costs,
        };
        let mut width = root_width;
        // The bound on the depth keeps fifth derivatives within the range of f64.
        while builder.levels.len() < 150 && builder.split_level(width) {
            width /= 2.0;
        }
        let original = &builder.sources.original;
        let radius = |k: usize| exclusions.get(original[k] as usize).copied().unwrap_or(0.0);
        let mut tree = Self {
            root_width,
            levels: builder.levels,
            targets_are_sources: targets.is_none(),
            exclusions: filled(sources.len(), radius),
            targets: (builder.targets).unwrap_or_else(|| builder.sources.clone()),
            sources: builder.sources,
            leaves: Vec::new(),
            places: vec![0; targets.unwrap_or(sources).len()],
        };
        for (place, &index) in (0..).zip(&tree.targets.original) {
            tree.places[index as usize] = place;
        }
        tree.leaves = tree.list_leaves();
        tree
    }

    pub(crate) fn width(&self, level: usize) -> f64 {
        self.root_width * 0.5f64.powi(level as i32)
    }

    /// Visits the cells whose sources reach this one by a translation, with the offset in cell
    /// widths from each to this one.
    pub(crate) fn far_cells(
        &self,
        level: usize,
        cell: &Cell,
        mut visit: impl FnMut(usize, [i32; 2]),
    ) {
        if level > 1 && !cell.targets.is_empty() {
            cousins(&self.levels[level - 1], cell, |cousin, [dx, dy]| {
                if dx.abs().max(dy.abs()) > 1 && !self.levels[level][cousin].sources.is_empty() {
                    visit(cousin, [-dx, -dy]);
                }
            });
        }
    }

    /// The rows of the caller's sources, in the tree's order.
    pub(crate) fn sort<'a, const N: usize>(
        &self,
        row_of: impl Fn(usize) -> [f64; N] + Sync,
        space: &'a mut Vec<f64>,
    ) -> &'a [[f64; N]] {
        let sorted = at_least(space, N * self.sources.points.len()).as_chunks_mut().0;
        let rows = sorted.par_iter_mut().zip(&self.sources.original).with_min_len(4096);
        rows.for_each(|(row, &source)| *row = row_of(source as usize));
        sorted
    }

    /// Puts rows for the sorted targets back in the caller's order.
    pub(crate) fn unsort<const N: usize>(&self, sorted: &[[f64; N]], rows: &mut [[f64; N]]) {
        let rows = rows.par_iter_mut().zip(&self.places).with_min_len(4096);
        rows.for_each(|(row, &place)| *row = sorted[place as usize]);
    }

    /// Cuts rows for the sorted targets into those of each leaf.
    pub(crate) fn by_leaf<'a, Row>(&self, rows: &'a mut [Row]) -> Vec<&'a mut [Row]> {
        carve(rows, self.leaves.iter().map(|leaf| leaf.targets.clone()))
    }

    fn list_leaves(&self) -> Vec<Leaf> {
        let mut parts = Vec::new();
        for (level, cells) in self.levels.iter().enumerate() {
            for (index, cell) in cells.iter().enumerate().filter(|(_, cell)| cell.is_leaf()) {
                parts.extend(batches(&cell.targets, LEAF_PART).map(|part| (level, index, part)));
            }
        }
        parts.sort_unstable_by_key(|(_, _, targets)| targets.start);
        (parts.into_par_iter().with_min_len(64))
            .map(|(level, cell, targets)| self.leaf(level, cell, targets))
            .collect()
    }

    /// The near sources are those of all the leaf's neighbours, and of the leaves beside its ancestors.
    fn leaf(&self, level: usize, index: usize, targets: Range<usize>) -> Leaf {
        let leaf = &self.levels[level][index];
        let (mut near, mut reach) = (Vec::with_capacity(12), 0.0f64);
        let mut ancestor = index;
        for depth in (0..=level).rev() {
            let cells = &self.levels[depth];
            for neighbour in present(cells[ancestor].neighbours) {
                let cell = &cells[neighbour];
                let coincident =
                    std::ptr::eq(cell, leaf) && is_one_point(cell, &self.sources, &self.targets);
                if (depth == level || cell.is_leaf()) && !cell.sources.is_empty() && !coincident {
                    let radius = 0.5 * (self.width(depth) + self.width(level));
                    let [dx, dy] = [0, 1].map(|k| (cell.center[k] - leaf.center[k]).abs() + radius);
                    reach = reach.max(dx * dx + dy * dy);
                    near.push(cell.sources.clone());
                }
            }
            ancestor = cells[ancestor].parent();
        }
        near.sort_unstable_by_key(|range| range.start);
        near.dedup_by(|next, joined| {
            let adjoins = joined.end == next.start;
            if adjoins {
                joined.end = next.end;
            }
            adjoins
        });
        Leaf { level, cell: index, targets, near, reach: reach.sqrt() }
    }
}

struct Builder<'a> {
    levels: Vec<Vec<Cell>>,
    sources: Sorted,
    targets: Option<Sorted>,
    exclusions: &'a [f64],
    costs: Costs,
}

impl Builder<'_> {
    /// Adds a level below the last, whose cells have this width. False if none needs splitting.
    fn split_level(&mut self, width: f64) -> bool {
        let last = self.levels.len() - 1;
        let cells = &self.levels[last];
        let worth = |index: usize| Some((index, self.work_to_split(cells, &cells[index], width)?));
        let (split, works): (Vec<usize>, Vec<usize>) = (0..cells.len()).filter_map(worth).unzip();
        if works.into_iter().sum::<usize>() <= self.costs.level {
            return false;
        }
        let jobs = |range: fn(&Cell) -> Range<usize>| -> Vec<_> {
            (split.iter().map(|&index| (cells[index].center, range(&cells[index])))).collect()
        };
        let source_parts = self.sources.partition(&jobs(|cell| cell.sources.clone()));
        let target_parts = match &mut self.targets {
            Some(targets) => targets.partition(&jobs(|cell| cell.targets.clone())),
            None => source_parts.clone(),
        };
        let parents = &mut self.levels[last];
        let mut children = Vec::with_capacity(4 * split.len());
        for ((&index, sources), targets) in split.iter().zip(source_parts).zip(target_parts) {
            for quadrant in 0..4 {
                let [sources, targets] =
                    [sources, targets].map(|ends| ends[quadrant]..ends[quadrant + 1]);
                if !sources.is_empty() || !targets.is_empty() {
                    let parent = &mut parents[index];
                    parent.children[quadrant] = children.len() as u32;
                    let shift = |k: usize| (((quadrant >> k) & 1) as f64 - 0.5) * 0.5 * width;
                    children.push(Cell {
                        center: [0, 1].map(|k| parent.center[k] + shift(k)),
                        sources,
                        targets,
                        parent: index as u32,
                        children: [NONE; 4],
                        quadrant,
                        neighbours: [NONE; 9],
                    });
                }
            }
        }
        for child in &mut children {
            let mut neighbours = [NONE; 9];
            cousins(parents, child, |cousin, [dx, dy]| {
                if dx.abs().max(dy.abs()) <= 1 {
                    neighbours[(3 * dy + dx + 4) as usize] = cousin as u32;
                }
            });
            child.neighbours = neighbours;
        }
        self.levels.push(children);
        true
    }

    /// A cell's direct work, if it should be split.
    fn work_to_split(&self, cells: &[Cell], cell: &Cell, width: f64) -> Option<usize> {
        let work_with = |other: &Cell| {
            cell.targets.len() * other.sources.len() + cell.sources.len() * other.targets.len()
        };
        let mut work: usize = present(cell.neighbours).map(|k| work_with(&cells[k])).sum();
        if is_one_point(cell, &self.sources, self.targets.as_ref().unwrap_or(&self.sources)) {
            work -= work_with(cell);
        }
        let too_wide = |index: &u32| self.exclusions[*index as usize] >= 0.25 * width * width;
        let near: usize = present(cell.neighbours).map(|k| cells[k].sources.len()).sum();
        let is_split = work > self.costs.cell
            // The children's centres must be exact.
            && width > 16.0 * f64::EPSILON * cell.center[0].abs().max(cell.center[1].abs())
            && (self.exclusions.is_empty()
                || (near > FEW_NODES
                    && !self.sources.original[cell.sources.clone()].iter().any(too_wide)));
        is_split.then_some(work)
    }
}

/// Visits the children of the parent's neighbours, with their offsets from this cell in widths.
fn cousins(parents: &[Cell], cell: &Cell, mut visit: impl FnMut(usize, [i32; 2])) {
    let own = cell.quadrant as i32;
    for (slot, &uncle) in (0..).zip(&parents[cell.parent()].neighbours) {
        let Some(uncle) = parents.get(uncle as usize) else {
            continue;
        };
        for (quadrant, &cousin) in (0..).zip(&uncle.children) {
            if cousin != NONE {
                let dx = 2 * (slot % 3 - 1) + quadrant % 2 - own % 2;
                let dy = 2 * (slot / 3 - 1) + quadrant / 2 - own / 2;
                visit(cousin as usize, [dx, dy]);
            }
        }
    }
}

/// Whether all the cell's points coincide, so that it has no work with itself.
fn is_one_point(cell: &Cell, sources: &Sorted, targets: &Sorted) -> bool {
    let mut points =
        (sources.points[cell.sources.clone()].iter()).chain(&targets.points[cell.targets.clone()]);
    let first = points.next();
    points.all(|point| Some(point) == first)
}

/// A square about the points whose centre and width have so few bits that all centres are exact.
fn dyadic_square(sources: &[[f64; 2]], targets: &[[f64; 2]]) -> ([f64; 2], f64) {
    let (mut low, mut high) = ([f64::INFINITY; 2], [f64::NEG_INFINITY; 2]);
    for point in sources.iter().chain(targets) {
        low = [low[0].min(point[0]), low[1].min(point[1])];
        high = [high[0].max(point[0]), high[1].max(point[1])];
    }
    let extent = (high[0] - low[0]).max(high[1] - low[1]);
    if extent <= 0.0 {
        return (low.map(|x| if x.is_finite() { x } else { 0.0 }), 1.0);
    }
    let mut width = extent.log2().ceil().exp2();
    loop {
        let step = width / 16.0;
        let center = [0, 1].map(|k| (0.5 * (low[k] + high[k]) / step).round() * step);
        let fits = |k: usize| (center[k] - low[k]).max(high[k] - center[k]) <= 0.5 * width;
        if (fits(0) && fits(1)) || width > 8.0 * extent {
            return (center, width);
        }
        width *= 2.0;
    }
}
