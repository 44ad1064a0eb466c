//! A cluster's own block: what its children left, and the entries between them.

use faer::{Mat, MatMut};
use rayon::prelude::*;

use super::dense::{gather, strips, submatrix};
use super::elimination::{Block, Quarters};
use super::entries::{Entries, Images};
use crate::Result;
use crate::error::{check_memory, require};

/// A block of up to so many unknowns is formed whole, since each call for entries has a cost by its rows.
const WHOLE: usize = 640;
/// A larger one is formed in strips of about this many entries, which the allocator serves again and again.
const STRIP_ENTRIES: usize = 1 << 19;
const NARROWEST_STRIP: usize = 48;
/// The most entries in one dense matrix: 2 GiB.
const MAX_ENTRIES: usize = 1 << 28;
/// The copies of a dense block that two threads may hold at once.
const COPIES: usize = 6;
/// The copies of a block with this many entries fit in the memory that is always kept free.
const SMALL_BLOCK: usize = 1 << 18;
pub(super) const LEANER: &str = "use the method gmres or a looser tolerance";

/// Some unknowns, as the points they belong to and their places among those points' unknowns.
pub(super) struct Selection {
    pub points: Vec<usize>,
    pub places: Vec<usize>,
}

impl Selection {
    pub fn new(unknowns: &[usize]) -> Self {
        let mut points: Vec<usize> = unknowns.iter().map(|unknown| unknown / 2).collect();
        points.sort_unstable();
        points.dedup();
        let place =
            |unknown: &usize| 2 * points.partition_point(|&i| i < unknown / 2) + unknown % 2;
        let places = unknowns.iter().map(place).collect();
        Self { points, places }
    }

    /// Writes the entries between these unknowns and one image of some others.
    pub fn fill(&self, target: MatMut<f64>, entries: &impl Entries, columns: &Self, image: usize) {
        if !self.points.is_empty() && !columns.points.is_empty() {
            let block = entries.block(&self.points, &columns.points, image);
            gather(target, &block, &self.places, &columns.places);
        }
    }
}

pub(super) struct Assembly<'a, E> {
    entries: &'a E,
    unknowns: &'a [usize],
    all: &'a Selection,
    /// None for a leaf, and otherwise two, each with its own unknowns.
    children: Vec<(&'a Block, Selection)>,
    /// At the root of a periodic system, the entries of all the images.
    images: Option<Box<Images<'a>>>,
    is_root: bool,
}

impl<'a, E: Entries> Assembly<'a, E> {
    /// The `unknowns` are those of the children in turn, if there are any.
    pub fn new(
        entries: &'a E,
        (unknowns, all): (&'a [usize], &'a Selection),
        children: &'a [Block],
        is_root: bool,
    ) -> Self {
        let children = children.iter().map(|child| (child, Selection::new(&child.unknowns)));
        let images = is_root.then(|| entries.of_images(&all.points)).flatten();
        Self { entries, unknowns, all, children: children.collect(), images, is_root }
    }

    /// The block, parted between these places among its unknowns.
    pub fn quarters(&self, skeleton: &[usize], redundant: &[usize]) -> Quarters {
        let (mut quarters, count) =
            (Quarters::zeros(skeleton.len(), redundant.len()), self.unknowns.len());
        let whole =
            (count <= WHOLE && !self.is_root).then(|| self.columns(&Vec::from_iter(0..count)));
        for (columns, [top, bottom]) in [skeleton, redundant].into_iter().zip(quarters.by_columns())
        {
            if let Some(whole) = &whole {
                gather(top, whole, skeleton, columns);
                gather(bottom, whole, redundant, columns);
                continue;
            }
            let width = self.strip_width();
            let parts = (strips(top, width), strips(bottom, width), columns.par_chunks(width));
            parts.into_par_iter().with_max_len(1).for_each(|(top, bottom, columns)| {
                let (strip, all) = (self.columns(columns), Vec::from_iter(0..columns.len()));
                gather(top, &strip, skeleton, &all);
                gather(bottom, &strip, redundant, &all);
            });
        }
        quarters
    }

    /// The whole block by columns, in single precision.
    pub fn narrowed(&self) -> Box<[f32]> {
        let (all, width) = (Vec::from_iter(0..self.unknowns.len()), self.strip_width());
        let mut block = vec![0.0; all.len().pow(2)];
        let parts = block.par_chunks_mut(all.len() * width).zip(all.par_chunks(width));
        parts.with_max_len(1).for_each(|(part, columns)| {
            let strip = self.columns(columns);
            for (j, column) in part.chunks_mut(all.len()).enumerate() {
                column.iter_mut().zip(strip.col_as_slice(j)).for_each(|(to, &it)| *to = it as f32);
            }
        });
        block.into()
    }

    fn strip_width(&self) -> usize {
        let count = self.unknowns.len();
        (STRIP_ENTRIES / count.max(1)).min(count.div_ceil(8) * 2).max(NARROWEST_STRIP)
    }

    fn selection(&self, places: impl Iterator<Item = usize>) -> Selection {
        Selection::new(&Vec::from_iter(places.map(|place| self.unknowns[place])))
    }

    /// The columns at these places.
    fn columns(&self, chosen: &[usize]) -> Mat<f64> {
        let (mut strip, home) =
            (Mat::zeros(self.unknowns.len(), chosen.len()), self.entries.home());
        let own = || self.selection(chosen.iter().copied());
        if self.children.is_empty() {
            self.all.fill(strip.as_mut(), self.entries, &own(), home);
        }
        for (side, (child, _)) in self.children.iter().enumerate() {
            let (cut, other) = (self.children[0].0.unknowns.len(), &self.children[1 - side].1);
            let is_own = |&slot: &usize| usize::from(chosen[slot] >= cut) == side;
            let slots = Vec::from_iter((0..chosen.len()).filter(is_own));
            let columns = self.selection(slots.iter().map(|&slot| chosen[slot]));
            let between = match slots.is_empty() || other.points.is_empty() {
                true => Mat::zeros(0, 2 * columns.points.len()),
                false => self.entries.block(&other.points, &columns.points, home),
            };
            for (slot, place) in slots.into_iter().zip(columns.places) {
                let (low, high) = strip.col_as_slice_mut(slot).split_at_mut(cut);
                let (left, across) = if side == 0 { (low, high) } else { (high, low) };
                left.copy_from_slice(child.matrix.col_as_slice(chosen[slot] - side * cut));
                let column = between.col_as_slice(place);
                across.iter_mut().zip(&other.places).for_each(|(to, &row)| *to = column[row]);
            }
        }
        if let Some(images) = &self.images {
            let columns = own();
            strip += submatrix(&images(&columns.points), &self.all.places, &columns.places);
        }
        strip
    }
}

/// Refuses a dense block that is too large, or that does not fit with the copies that are made of it.
pub(super) fn check_size(rows: usize, columns: usize) -> Result<()> {
    let entries = rows.saturating_mul(columns);
    require!(
        entries <= MAX_ENTRIES,
        "the direct solver needs a dense {rows} × {columns} block, which is too large; {LEANER}"
    );
    match entries <= SMALL_BLOCK {
        true => Ok(()),
        false => {
            check_memory((8 * COPIES * entries) as f64, "a block of the factorization", LEANER)
        }
    }
}
