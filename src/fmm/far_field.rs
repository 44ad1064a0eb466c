//! The upward and downward passes.

use std::cell::RefCell;
use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::Tree;
use super::basis::{Basis, MAX_MODES};
use super::expansion::{Powers, SOURCE_BATCH, add_moments, by_mode, evaluate, scaled};
use super::level::Level;
use super::sorted::batches;
use super::translation::{FAR_OFFSETS, Far, modes_needed, offset_class};
use super::tree::{Cell, Leaf};
use super::turning::{Move, Phases};
use crate::kernel::DERIVATIVES;
use crate::kernel::radial::Radial;
use crate::simd::LANES;
use crate::spares::{Aligned, Spares};

/// Cells translated together. It is fixed, so that sums do not depend on the number of threads.
const CELLS_PER_TASK: usize = 32;
/// The coarsest level with cells that are not neighbours.
const FIRST_LEVEL: usize = 2;

/// The kernel to sum.
#[derive(Clone, Copy)]
pub(crate) enum Potential<'a> {
    /// G.
    Green(&'a Radial),
    /// ln r/(2π).
    Laplace,
}

/// The translations of one kernel on one tree.
pub(crate) struct FarField {
    /// From [`FIRST_LEVEL`] down.
    levels: Vec<Arc<Level>>,
    phases: Phases,
    space: FarSpace,
}

/// The memory of expansions, which far fields on any trees may take turns in.
#[derive(Clone, Default)]
pub(crate) struct FarSpace(Arc<Spares<Vec<Expansions>>>);

/// Those of every cell of one level.
#[derive(Default)]
struct Expansions {
    multipoles: Aligned,
    locals: Aligned,
}

/// Writes the strengths of these sources, one column for each.
type Pick<'a> = &'a (dyn Fn(Range<usize>, &mut [[f64; SOURCE_BATCH]]) + Sync);

struct Strengths<'a> {
    /// Those of each source, and how many of them are of derivatives. One more is that of a sink.
    count: usize,
    derivatives: usize,
    pick: Pick<'a>,
}

/// One thread's working space. No task waits for another while it holds it.
#[derive(Default)]
struct Scratch {
    sources: Vec<Powers>,
    expansions: Aligned,
    moves: [Vec<Move>; FAR_OFFSETS.len()],
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

impl FarField {
    /// For sums that differentiate the kernel at most `derivatives` times, in source and target
    /// together.
    pub(crate) fn new(
        tree: &Tree,
        potential: Potential,
        tolerance: f64,
        derivatives: usize,
    ) -> Self {
        let modes_on = |level: usize| {
            let kappa = match potential {
                Potential::Green(radial) => radial.green.lambda * tree.width(level),
                Potential::Laplace => f64::INFINITY,
            };
            FAR_OFFSETS.map(|offset| modes_needed(offset, tolerance, derivatives, kappa))
        };
        let most_modes = modes_on(FIRST_LEVEL)[0];
        let level = |level: usize| {
            let width = tree.width(level);
            let (kernel, kappa) = match potential {
                Potential::Laplace => (Far::LAPLACE, None),
                Potential::Green(Radial { green, screening, .. })
                    if green.lambda * width > *screening =>
                {
                    let factor = -1.0 / (TAU * green.lambda.powi(2));
                    (Far::Harmonic { factor, constant: green.far_constant }, None)
                }
                Potential::Green(radial) => {
                    (Far::Full(radial.green), Some(radial.green.lambda * width))
                }
            };
            Level::shared(Basis::new(most_modes, width, kappa), kernel, modes_on(level))
        };
        Self {
            levels: (FIRST_LEVEL..tree.levels.len()).into_par_iter().map(level).collect(),
            phases: Phases::new(most_modes),
            space: FarSpace::default(),
        }
    }

    /// The same, with its expansions kept in this memory.
    pub(crate) fn within(self, space: &FarSpace) -> Self {
        Self { space: space.clone(), ..self }
    }

    /// Lends the expansions of its levels, with any values in them.
    fn with_expansions(&self, work: impl FnOnce(&mut [Expansions])) {
        self.space.0.with(|expansions| {
            expansions.resize_with(self.levels.len().max(expansions.len()), Expansions::default);
            work(&mut expansions[..self.levels.len()]);
        });
    }

    /// Claims the memory of the expansions, which the first sum would otherwise wait for.
    pub(crate) fn reserve(&self, tree: &Tree) {
        self.with_expansions(|expansions| {
            for (index, Expansions { multipoles, locals }) in expansions.iter_mut().enumerate() {
                let len = tree.levels[index + FIRST_LEVEL].len() * self.levels[index].basis.len();
                multipoles.claim(len);
                locals.claim(len);
            }
        });
    }

    /// Calls `add` with each target's row and its far field. Points are in the tree's order.
    ///
    /// Each source has 1, 3, 6 or 10 `strengths`. The field is u (`OUT` = 1), its gradient (2), both
    /// (3), or both and the Hessian (6).
    ///
    /// Of 4 or 7 strengths the last is that of a sink, −θ/(2π). Its u lacks a constant on each leaf,
    /// which is the same for every kernel.
    pub(crate) fn add<const IN: usize, const OUT: usize, Row: Send>(
        &self,
        tree: &Tree,
        strengths: impl Fn(usize) -> [f64; IN] + Sync,
        rows: &mut [Row],
        add: impl Fn(&mut Row, [f64; OUT]) + Sync,
    ) {
        if self.levels.is_empty() || tree.sources.points.is_empty() || rows.is_empty() {
            return;
        }
        let pick = |sources: Range<usize>, columns: &mut [[f64; SOURCE_BATCH]]| {
            for (slot, row) in sources.map(&strengths).enumerate() {
                (0..IN).for_each(|column| columns[column][slot] = row[column]);
            }
        };
        let derivatives = if matches!(IN, 4 | 7) { IN - 1 } else { IN };
        self.with_expansions(|expansions| {
            self.expand(tree, &Strengths { count: IN, derivatives, pick: &pick }, expansions);
            let leaves = (&tree.leaves, tree.by_leaf(rows)).into_par_iter();
            leaves.filter(|(leaf, _)| leaf.level >= FIRST_LEVEL).for_each(|(leaf, rows)| {
                self.at_leaf(tree, leaf, expansions, &mut |first, values: [[f64; LANES]; OUT]| {
                    for (lane, row) in rows[first..].iter_mut().take(LANES).enumerate() {
                        add(row, std::array::from_fn(|k| values[k][lane]));
                    }
                });
            });
        });
    }

    /// Multipole expansions from the leaves up, and then local ones from the top down. Graded walls make
    /// many levels of few cells, so all that does not pass between levels is done on all of them at once.
    fn expand(&self, tree: &Tree, strengths: &Strengths, expansions: &mut [Expansions]) {
        let levels = expansions.par_iter_mut().enumerate().with_max_len(1);
        levels.for_each(|(index, own)| {
            self.in_batches(tree, index, &mut own.multipoles, |cells, multipoles, scratch| {
                multipoles.fill(0.0);
                self.add_sources(tree, index, cells, strengths, multipoles, scratch);
            });
        });
        for index in (1..expansions.len()).rev() {
            let (above, below) = expansions.split_at_mut(index);
            let (parents, children) = (&mut above[index - 1].multipoles, &below[0].multipoles);
            self.in_batches(tree, index - 1, parents, |cells, multipoles, scratch| {
                self.add_children(tree, index - 1, cells, children.values(), multipoles, scratch);
            });
        }
        let levels = expansions.par_iter_mut().enumerate().with_max_len(1);
        levels.for_each(|(index, Expansions { multipoles, locals })| {
            self.in_batches(tree, index, locals, |cells, locals, scratch| {
                locals.fill(0.0);
                self.add_far_cells(tree, index, cells, multipoles.values(), locals, scratch);
            });
        });
        for index in 1..expansions.len() {
            let (above, below) = expansions.split_at_mut(index);
            let (parents, children) = (&above[index - 1].locals, &mut below[0].locals);
            self.in_batches(tree, index, children, |cells, locals, scratch| {
                self.add_parents(index, cells, parents.values(), locals, scratch);
            });
        }
    }

    /// Hands out the cells of a level, with one expansion for each.
    fn in_batches(
        &self,
        tree: &Tree,
        index: usize,
        expansions: &mut Aligned,
        work: impl Fn(&[Cell], &mut [f64], &mut Scratch) + Sync,
    ) {
        let (cells, len) = (&tree.levels[index + FIRST_LEVEL], self.levels[index].basis.len());
        let expansions =
            expansions.at_least(cells.len() * len).par_chunks_mut(CELLS_PER_TASK * len);
        cells.par_chunks(CELLS_PER_TASK).zip(expansions).with_max_len(1).for_each(
            |(cells, expansions)| {
                SCRATCH.with_borrow_mut(|scratch| work(cells, expansions, scratch));
            },
        );
    }

    fn add_sources(
        &self,
        tree: &Tree,
        index: usize,
        cells: &[Cell],
        &Strengths { count, derivatives, pick }: &Strengths,
        multipoles: &mut [f64],
        Scratch { sources, expansions, .. }: &mut Scratch,
    ) {
        let Level { basis, kernel, .. } = &*self.levels[index];
        let moments = expansions.at_least(count * basis.len());
        let columns = &mut [[0.0; SOURCE_BATCH]; DERIVATIVES.len()][..count];
        sources.resize(SOURCE_BATCH, Powers::default());
        let cells = cells.iter().zip(multipoles.chunks_exact_mut(basis.len()));
        for (cell, multipole) in
            cells.filter(|(cell, _)| cell.is_leaf() && !cell.sources.is_empty())
        {
            moments.fill(0.0);
            for batch in batches(&cell.sources, SOURCE_BATCH) {
                let sources = &mut sources[..batch.len()];
                let points = scaled(basis, cell.center, &tree.sources, batch.clone());
                sources.iter_mut().zip(points).for_each(|(source, zeta)| source.set(zeta));
                pick(batch, columns);
                add_moments(basis, sources, (columns, derivatives), moments);
            }
            let (of_derivatives, of_sinks) = moments.split_at_mut(derivatives * basis.len());
            basis.gather_derivatives(of_derivatives);
            multipole.copy_from_slice(&of_derivatives[..basis.len()]);
            basis.add_sinks(multipole, of_sinks, kernel.of_logarithm(basis));
        }
    }

    fn add_children(
        &self,
        tree: &Tree,
        index: usize,
        cells: &[Cell],
        children: &[f64],
        multipoles: &mut [f64],
        Scratch { moves: [moves, ..], expansions, .. }: &mut Scratch,
    ) {
        let (level, below) = (&self.levels[index], &self.levels[index + 1]);
        moves.clear();
        for (slot, cell) in cells.iter().enumerate() {
            moves.extend(cell.children().filter_map(|child| {
                let cell = &tree.levels[index + FIRST_LEVEL + 1][child];
                (!cell.sources.is_empty()).then(|| Move {
                    from: child * below.basis.len(),
                    to: slot * level.basis.len(),
                    offset: from_parent(cell),
                })
            }));
        }
        level.from_children.apply(moves, &self.phases, children, multipoles, expansions);
    }

    fn add_far_cells(
        &self,
        tree: &Tree,
        index: usize,
        cells: &[Cell],
        multipoles: &[f64],
        locals: &mut [f64],
        Scratch { moves: classes, expansions, .. }: &mut Scratch,
    ) {
        let Level { basis, across, .. } = &*self.levels[index];
        classes.iter_mut().for_each(Vec::clear);
        for (slot, cell) in cells.iter().enumerate() {
            tree.far_cells(index + FIRST_LEVEL, cell, |source, offset| {
                let step = Move { from: source * basis.len(), to: slot * basis.len(), offset };
                classes[offset_class(offset)].push(step);
            });
        }
        for (translation, moves) in across.iter().zip(classes) {
            translation.apply(moves, &self.phases, multipoles, locals, expansions);
        }
    }

    fn add_parents(
        &self,
        index: usize,
        cells: &[Cell],
        parents: &[f64],
        locals: &mut [f64],
        Scratch { moves: [moves, ..], expansions, .. }: &mut Scratch,
    ) {
        let (above, level) = (&self.levels[index - 1], &self.levels[index]);
        let receivers = cells.iter().enumerate().filter(|(_, cell)| !cell.targets.is_empty());
        moves.clear();
        moves.extend(receivers.map(|(slot, cell)| Move {
            from: cell.parent() * above.basis.len(),
            to: slot * level.basis.len(),
            offset: from_parent(cell),
        }));
        above.to_children.apply(moves, &self.phases, parents, locals, expansions);
    }

    /// Gives `take` the field at each vector of a leaf's targets, and the place of the first.
    fn at_leaf<const OUT: usize>(
        &self,
        tree: &Tree,
        leaf: &Leaf,
        expansions: &[Expansions],
        take: &mut dyn FnMut(usize, [[f64; LANES]; OUT]),
    ) {
        let basis = &self.levels[leaf.level - FIRST_LEVEL].basis;
        let (len, center) = (basis.len(), tree.levels[leaf.level][leaf.cell].center);
        let local = &expansions[leaf.level - FIRST_LEVEL].locals.values()[leaf.cell * len..][..len];
        let modes = &mut [[[0.0; 4]; OUT]; MAX_MODES][..basis.modes];
        SCRATCH.with_borrow_mut(|scratch| {
            let skipped = usize::from(OUT == 2);
            let derivatives = scratch.expansions.at_least((skipped + OUT) * len);
            derivatives[..len].copy_from_slice(local);
            basis.differentiate(derivatives);
            by_mode(basis, &derivatives[skipped * len..], modes);
        });
        for batch in batches(&leaf.targets, LANES) {
            let mut points = [[0.0; 2]; LANES];
            let zetas = scaled(basis, center, &tree.targets, batch.clone());
            points.iter_mut().zip(zetas).for_each(|(point, zeta)| *point = zeta);
            take(batch.start - leaf.targets.start, evaluate(basis, modes, &points));
        }
    }
}

/// The direction in which a cell lies from its parent's centre.
fn from_parent(cell: &Cell) -> [i32; 2] {
    [0, 1].map(|bit| 2 * ((cell.quadrant >> bit) & 1) as i32 - 1)
}
