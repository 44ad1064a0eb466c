//! Chooses panels, and splits them.

use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

use super::chord::Chord;
use super::legendre::ORDER;
use super::zones::{corner_spans, is_least_zone};
use super::{Domain, Mesh, Panel, Span, Target, Walls};
use crate::Result;
use crate::error::{check_memory, require};

pub(crate) const MAX_NODES: usize = 10_000_000;
/// The cure for a mesh that is too large.
pub(crate) const FEWER_NODES: &str =
    "use a looser tolerance, fewer panels, or fewer and simpler curves";
/// No panel shorter than this, in a domain of size one, is split.
pub(crate) const SHORTEST_PANEL: f64 = 1e-11;

/// How to divide a panel: halve it all `evenly` times, then the part at each end some times more.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Split {
    pub(crate) evenly: u32,
    pub(crate) at_ends: [u32; 2],
}

impl Split {
    pub(crate) const NONE: Self = Self { evenly: 0, at_ends: [0; 2] };
    const ONCE: Self = Self { evenly: 1, at_ends: [0; 2] };

    fn apply(self, span: Span, halves: &impl Fn(Span) -> [Span; 2], parts: &mut Vec<Span>) {
        if self == Self::NONE {
            return parts.push(span);
        }
        let [first, second] = halves(span);
        let (evenly, [start, end]) = (self.evenly.saturating_sub(1), self.at_ends);
        let spent = u32::from(self.evenly == 0);
        Self { evenly, at_ends: [start.saturating_sub(spent), 0] }.apply(first, halves, parts);
        Self { evenly, at_ends: [0, end.saturating_sub(spent)] }.apply(second, halves, parts);
    }
}

impl Mesh {
    /// Panels that resolve the curves of a valid domain, none longer than `longest` in the user's units.
    pub(crate) fn new(domain: &Domain, tolerance: f64, longest: f64) -> Result<Self> {
        let walls = Arc::new(Walls::new(domain)?);
        let longest = longest / walls.frame.scale;
        let mesh = Self::resolving_curves(walls, tolerance, longest)?;
        mesh.check_validity()?;
        mesh.settled()
    }

    fn resolving_curves(walls: Arc<Walls>, tolerance: f64, longest: f64) -> Result<Self> {
        let (mut pending, mut spans) = (corner_spans(&walls, tolerance), Vec::new());
        let mut length = 0.0;
        // Breadth first, so that a curve beyond the limit is refused early.
        while !pending.is_empty() {
            check_count((spans.len() + pending.len()) as f64, "the curves")?;
            let verdicts: Vec<(bool, f64, usize)> = (pending.par_iter().with_min_len(16))
                .map(|&span| Panel::new(&walls, span))
                .map(|panel| {
                    let resolves = panel.resolves_curve(tolerance) || is_least_zone(&walls, &panel);
                    (resolves && fits_cell(&walls, &panel), panel.length, parts_of(&walls, &panel))
                })
                .collect();
            for (span, (resolved, panel_length, pieces)) in
                std::mem::take(&mut pending).into_iter().zip(verdicts)
            {
                if resolved {
                    length += panel_length;
                    check_count(length / longest, "panels this short")?;
                    let parts = (panel_length / longest).ceil().max(1.0);
                    spans.extend(equal_parts(span, parts as usize));
                    continue;
                }
                require!(
                    span.half > 3e-11,
                    "{} has a cusp, or stops and turns back, near {}; it must be smooth between corners",
                    walls.labels[span.boundary],
                    walls.frame.place(walls.point(span.segment, span.middle))
                );
                match pieces {
                    2 => pending.extend(span.halves()),
                    _ => pending.extend(equal_parts(span, pieces)),
                }
            }
        }
        spans.sort_by(|a, b| a.segment.cmp(&b.segment).then(a.middle.total_cmp(&b.middle)));
        Self::from_spans(walls, [tolerance, tolerance.min(1e-5)], &spans)
    }

    /// Other panels on the same walls.
    pub(crate) fn with_spans(&self, spans: &[Span], precision: f64) -> Result<Self> {
        Self::from_spans(self.walls.clone(), [self.tolerance, precision], spans)
    }

    fn from_spans(walls: Arc<Walls>, accuracy: [f64; 2], spans: &[Span]) -> Result<Self> {
        check_count(spans.len() as f64, "this problem")?;
        let panels =
            spans.par_iter().with_min_len(16).map(|&span| Panel::new(&walls, span)).collect();
        Ok(Self::from_panels(walls, accuracy, panels))
    }

    /// Exactly `count` panels. Each segment is cut into equal steps of its parameter, its share
    /// being that of this mesh; where there are corners, each panel of a coarse mesh is.
    pub(crate) fn with_count(&self, count: usize) -> Result<Self> {
        check_count(count as f64, "this number of panels")?;
        // Spans to cut, each with its weight and its least number of parts.
        let mut bases: Vec<(Span, f64, usize)> = Vec::new();
        if self.walls.corners.contains(&true) {
            let coarse =
                Self::resolving_curves(self.walls.clone(), 1e-2, f64::INFINITY)?.settled()?;
            bases.extend(coarse.panels.iter().map(|panel| (panel.span, 1.0, 1)));
        } else {
            for run in self.panels.chunk_by(|a, b| a.span.segment == b.span.segment) {
                let whole = Span::whole(run[0].span.boundary, run[0].span.segment);
                bases.push((
                    whole,
                    run.len() as f64,
                    3usize.div_ceil(self.walls.loops[whole.boundary].len()),
                ));
            }
        }
        let least: usize = bases.iter().map(|base| base.2).sum();
        require!(count >= least, "these curves need at least {least} panels, not {count}");
        // What each lacks of its share, rounded so that the total is exact.
        let total: f64 = bases.iter().map(|base| base.1).sum();
        let lack =
            |base: &(Span, f64, usize)| (count as f64 * base.1 / total - base.2 as f64).max(0.0);
        let scale = (count - least) as f64 / bases.iter().map(lack).sum::<f64>().max(1e-9);
        let (mut spans, mut owed, mut given) = (Vec::with_capacity(count), 0.0, 0);
        for base in &bases {
            owed += lack(base) * scale;
            let extra = owed.round() as usize - given;
            given += extra;
            spans.extend(equal_parts(base.0, base.2 + extra));
        }
        let mesh = self.with_spans(&spans, self.precision)?;
        require!(
            mesh.panels.iter().all(|panel| fits_cell(&mesh.walls, panel)),
            "{count} panels are too few for this cell: each must be shorter than a fifth of the period"
        );
        Ok(mesh)
    }

    /// The same panels, and any more that are needed, on a domain whose bodies have moved.
    pub(crate) fn moved(&self, domain: &Domain) -> Result<Self> {
        let spans: Vec<Span> = self.panels.iter().map(|panel| panel.span).collect();
        let mesh = Self::from_spans(
            Arc::new(Walls::new(domain)?),
            [self.tolerance, self.precision],
            &spans,
        )?;
        mesh.check_validity()?;
        mesh.settled()
    }

    /// Finer panels, if any covers more than `most` of these spans, which tile the walls in order.
    pub(crate) fn covering_at_most(&self, most: f64, spans: &[Span]) -> Result<Option<Self>> {
        let passed = |segment: usize, t: f64| {
            let whole = spans.partition_point(|it| (it.segment, it.parameter(1.0)) <= (segment, t));
            let next = spans.get(whole).filter(|next| next.segment == segment);
            whole as f64 + next.map_or(0.0, |next| 0.5 * (t - next.parameter(-1.0)) / next.half)
        };
        let split = |Panel { span, length, .. }: &Panel| {
            let [start, end] = [-1.0, 1.0].map(|xi| passed(span.segment, span.parameter(xi)));
            if end - start > most && *length > SHORTEST_PANEL { Split::ONCE } else { Split::NONE }
        };
        let splits: Vec<Split> = self.panels.iter().map(split).collect();
        if !splits.contains(&Split::ONCE) {
            return Ok(None);
        }
        let finer = self.refined(&splits)?;
        Ok(Some(finer.covering_at_most(most, spans)?.unwrap_or(finer)))
    }

    /// These splits, one for each panel, and those that they entail.
    pub(crate) fn refined(&self, splits: &[Split]) -> Result<Self> {
        self.split(splits)?.settled()
    }

    fn split(&self, splits: &[Split]) -> Result<Self> {
        let mut spans = Vec::new();
        for (index, (panel, split)) in self.panels.iter().zip(splits).enumerate() {
            split.apply(panel.span, &|part| self.halves(index, part), &mut spans);
        }
        self.with_spans(&spans, self.precision)
    }

    /// Splits panels until sizes vary gently from place to place and every corner has room.
    fn settled(mut self) -> Result<Self> {
        loop {
            let mut splits = vec![Split::NONE; self.panels.len()];
            let coarse: Vec<usize> = (0..self.panels.len())
                .into_par_iter()
                .with_min_len(16)
                .flat_map_iter(|panel| self.too_coarse_for(panel))
                .collect();
            let crowded = self.corner_zones().flat_map(|zone| self.crowding(zone));
            for panel in
                crowded.chain(coarse).filter(|&panel| self.panels[panel].length > SHORTEST_PANEL)
            {
                splits[panel] = Split::ONCE;
            }
            if !splits.contains(&Split::ONCE) {
                return Ok(self);
            }
            self = self.split(&splits)?;
        }
    }

    /// The panels much longer than both this one and their distance from it. Whatever made this one
    /// short, a tiny hole or a corner, shows in their density too.
    fn too_coarse_for(&self, index: usize) -> impl Iterator<Item = usize> {
        let (panel, chord) = (&self.panels[index], Chord::of(self, index));
        let near = chord
            .ends
            .into_iter()
            .flat_map(|end| self.near_panels(end).map(move |other| (other, end)));
        near.filter_map(move |(other, end)| {
            let length = self.panels[other].length;
            // A corner's own zone is balanced by `crowding`.
            let in_zone = self.touches_corner(index)
                && (-2..=2).any(|steps| self.step(index, steps) == other);
            let distance = || {
                let target = Target { position: end, residue: Complex64::ZERO, anchor: None };
                Chord::of(self, other).distance(self.image_beside(&target, other)[0])
            };
            (length > 2.6 * panel.length && !in_zone && length > 3.0 * distance()).then_some(other)
        })
    }
}

fn fits_cell(walls: &Walls, panel: &Panel) -> bool {
    walls.lattice.as_ref().is_none_or(|lattice| panel.length <= lattice.longest_panel())
}

/// The parts that a panel is cut into: two, or for a whole segment as many as its cell needs.
fn parts_of(walls: &Walls, panel: &Panel) -> usize {
    let lattice = walls.lattice.as_ref().filter(|_| panel.span.at_joint == [true; 2]);
    lattice.map_or(2.0, |lattice| (panel.length / lattice.longest_panel()).ceil().clamp(2.0, 64.0))
        as usize
}

fn equal_parts(span: Span, count: usize) -> impl Iterator<Item = Span> {
    (0..count).map(move |k| span.part(k as f64 / count as f64, (k + 1) as f64 / count as f64))
}

fn check_count(panels: f64, cause: &str) -> Result<()> {
    require!(
        panels * ORDER as f64 <= MAX_NODES as f64,
        "{cause} would need more than the limit of {MAX_NODES} nodes; {FEWER_NODES}"
    );
    // Panels, their boxes, and the samples and densities at their nodes. Later stages count their own.
    check_memory(panels * (size_of::<Panel>() + 200 * ORDER) as f64, cause, FEWER_NODES)
}
