//! The operator entry by entry, for the direct solver.

use std::collections::BTreeSet;
use std::f64::consts::TAU;
use std::sync::Arc;

use faer::{Mat, MatRef};
use num_complex::Complex64;

use super::known::Sink;
use super::operator::{Correction, Operator};
use super::pairs::{Site, Source, plain_block};
use super::periodizer::{Periodizer, Totals, proxy};
use crate::geometry::legendre::ORDER;
use crate::geometry::{Mesh, modulus};
use crate::kernel::layer::{AllFields, FLUX, Gradient, Weights};
use crate::linear::dense::{add_multiple, add_product, columns_of};
use crate::linear::{Entries, Images};
use crate::simd::{LANES, vectorised};

/// A body is small if its perimeter is below this share of the domain's size, or of the shorter period.
const SMALL_BODY: f64 = 0.25;

pub(super) struct Matrix<'a> {
    operator: &'a Operator,
    /// The nodes; with periods, their images in the cell.
    points: Vec<Complex64>,
    residues: Vec<Complex64>,
    /// For the nodes of a small body, its middle; for others, themselves.
    anchors: Vec<Complex64>,
    /// With periods, the shifts of the nearest cells, and what stands for all others.
    shifts: Vec<Complex64>,
    periodizer: Option<Arc<Periodizer>>,
    /// That of all walls.
    length: f64,
    /// For each panel, the nodes that it has corrections for.
    corrected: Vec<Vec<usize>>,
    /// The source of each correction, and where each node's begin. A search among the corrections
    /// themselves would miss the cache at every step.
    sources: Vec<u32>,
    starts: Vec<usize>,
}

impl<'a> Matrix<'a> {
    /// For factors of this tolerance.
    pub(super) fn new(operator: &'a Operator, tolerance: f64) -> Self {
        let mut corrected = vec![Vec::new(); operator.corrections.len()];
        let (mut sources, mut starts) = (Vec::new(), Vec::new());
        for (panel, corrections) in operator.corrections.iter().enumerate() {
            for correction in corrections {
                let node = ORDER * panel + correction.node as usize;
                corrected[correction.source as usize].push(node);
                starts.resize(node + 1, sources.len());
                sources.push(correction.source);
            }
        }
        starts.resize(operator.mesh.node_count() + 1, sources.len());
        let mesh = &*operator.mesh;
        let (points, (residues, anchors)) =
            (0..mesh.loops.len()).flat_map(|boundary| at_home(mesh, boundary)).unzip();
        // The far images of many bodies add up to far more than the identity.
        let periodizer = operator.physics.periodizer.as_ref();
        let periodizer = periodizer.map(|periodizer| periodizer.beyond_cells(1e-3 * tolerance));
        let shifts = periodizer.as_deref().map_or(vec![Complex64::ZERO], Periodizer::shifts);
        let length = operator.mesh.panels.iter().map(|panel| panel.length).sum();
        Self {
            operator,
            points,
            residues,
            anchors,
            shifts,
            periodizer,
            length,
            corrected,
            sources,
            starts,
        }
    }

    /// The image of a source that is nearest to a target, and so the one that a correction is for.
    fn nearest_image(&self, target: usize, source: usize) -> usize {
        let Some(Periodizer { lattice, .. }) = self.periodizer.as_deref() else { return 0 };
        let apart = self.points[target] - self.points[source];
        if 4.0 * apart.norm_sqr() < lattice.periods[0].norm_sqr() {
            return self.home();
        }
        let distance = |image: usize| (apart - self.shifts[image]).norm_sqr();
        (0..self.shifts.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b))).unwrap_or(0)
    }

    fn sites(&self, nodes: &[usize]) -> Vec<Site> {
        let Operator { mesh, physics, root_weights, scales, .. } = self.operator;
        let site = |&node: &usize| {
            let panel = &mesh.panels[node / ORDER];
            let Weights { double, single } = physics.weights(panel);
            Site {
                position: self.points[node],
                residue: self.residues[node],
                element: mesh.element(node),
                root_weight: root_weights[node],
                weights: Weights { double: double / scales[node], single: single / scales[node] },
                stressed: (!physics.row(panel).is_velocity()).then_some(node),
            }
        };
        nodes.iter().map(site).collect()
    }

    /// Those of a node, each with its source.
    fn corrections_of(&self, node: usize) -> impl Iterator<Item = (usize, &Correction)> {
        let [first, start, end] = [node - node % ORDER, node, node + 1].map(|it| self.starts[it]);
        let sources = self.sources[start..end].iter().map(|&source| source as usize);
        sources.zip(&self.operator.corrections[node / ORDER][start - first..])
    }

    /// The entries at some nodes of the leak's column and of its row.
    fn leak(&self, nodes: &[usize]) -> [Vec<f64>; 2] {
        self.operator.leak.each_ref().map(|vector| {
            nodes
                .iter()
                .filter_map(|&node| vector.get(2 * node..2 * node + 2))
                .flatten()
                .copied()
                .collect()
        })
    }

    /// What a sink of unit ∮ μ·τ ds adds to the equations of some nodes.
    fn sink_column(&self, sink: &Sink, nodes: &[usize]) -> Vec<f64> {
        let operator = self.operator;
        let at_node = |&node: &usize| {
            let fields =
                sink.at(&operator.mesh.node_target(node), operator.physics.lambda().powi(2));
            let scaled =
                2.0 * operator.row_scaling(node)(operator.equation(node).of_fields(fields));
            [scaled.re, scaled.im]
        };
        nodes.iter().flat_map(at_node).collect()
    }

    /// Each sink that some of these nodes feed, with the weights of their unknowns in ∮ μ·τ ds.
    fn sink_rows(&self, nodes: &[usize]) -> Vec<(&Sink, Vec<f64>)> {
        let Operator { mesh, ties, scales, .. } = self.operator;
        let fed: BTreeSet<usize> =
            nodes.iter().filter_map(|&node| ties.sink_at(mesh, node)).collect();
        let row = |sink: usize| {
            let weights = |&node: &usize| {
                let share = f64::from(ties.sink_at(mesh, node) == Some(sink)) / scales[node];
                [mesh.element(node).re * share, mesh.element(node).im * share]
            };
            (&ties.sinks[sink], nodes.iter().flat_map(weights).collect())
        };
        fed.into_iter().map(row).collect()
    }

    /// The scaled entries by the plain rule.
    fn plain_block(&self, targets: &[Site], sources: (&[Source], usize)) -> Mat<f64> {
        let (operator, radial) = (self.operator, &self.operator.physics.radial);
        if targets.iter().all(|site| site.stressed.is_none()) {
            let roots = |site: &Site| [[site.root_weight, 0.0], [0.0, site.root_weight]];
            return plain_block(radial, Gradient, targets, roots, sources);
        }
        let matrix = |site: &Site| match site.stressed {
            Some(node) => {
                let ([first, second], scaling) =
                    (operator.equation(node).matrix(), operator.row_scaling(node));
                let columns: [Complex64; 7] =
                    std::array::from_fn(|k| scaling(Complex64::new(first[k], second[k])));
                [columns.map(|column| column.re), columns.map(|column| column.im)]
            }
            None => {
                [1, 2].map(|axis| std::array::from_fn(|k| f64::from(k == axis) * site.root_weight))
            }
        };
        let kernel = AllFields::new(operator.physics.lambda().powi(2));
        plain_block(radial, kernel, targets, matrix, sources)
    }

    fn add_ties(&self, block: &mut Mat<f64>, rows: &[usize], columns: &[usize]) {
        let sinks = self.sink_rows(columns).into_iter();
        let sinks = sinks.map(|(sink, row)| (self.sink_column(sink, rows), row));
        let ([leak_column, _], [_, leak_row]) = (self.leak(rows), self.leak(columns));
        for (column, row) in sinks.chain([(leak_column, leak_row)]) {
            vectorised!(_simd => for (index, &factor) in row.iter().enumerate() {
                if factor != 0.0 {
                    add_multiple(block.col_as_slice_mut(index), factor, &column);
                }
            });
        }
    }

    fn add_corrections(
        &self,
        block: &mut Mat<f64>,
        rows: &[usize],
        columns: &[usize],
        images: &[usize],
    ) {
        for (row, &node) in rows.iter().enumerate() {
            for (source, Correction { weights, .. }) in self.corrections_of(node) {
                let first = ORDER * source;
                let start = columns.partition_point(|&other| other < first);
                let on_panel = columns[start..].iter().take_while(|&&other| other < first + ORDER);
                for (column, &other) in (start..).zip(on_panel) {
                    if images.contains(&self.nearest_image(node, other)) {
                        for (i, j) in [(0, 0), (1, 0), (0, 1), (1, 1)] {
                            block[(2 * row + i, 2 * column + j)] +=
                                weights[i][2 * (other - first) + j];
                        }
                    }
                }
            }
        }
    }

    /// The sum of the blocks of some images.
    fn summed(&self, rows: &[usize], columns: &[usize], images: &[usize]) -> Mat<f64> {
        let moved = |site: &Site, image: usize| {
            let mut source = site.source();
            if let Some(Periodizer { lattice, .. }) = self.periodizer.as_deref() {
                let steps = lattice.coordinates(self.shifts[image]).map(f64::round);
                [source.position, source.residue] =
                    lattice.moved([site.position, site.residue], steps);
            }
            source
        };
        let sites = self.sites(columns);
        let sources =
            sites.iter().flat_map(|site| images.iter().map(move |&image| moved(site, image)));
        let mut block =
            self.plain_block(&self.sites(rows), (&Vec::from_iter(sources), images.len()));
        if images.contains(&self.home()) {
            self.add_ties(&mut block, rows, columns);
        }
        self.add_corrections(&mut block, rows, columns, images);
        block
    }

    /// What the uniform sink of a unit net flux adds to the equations of some nodes.
    fn dilation(&self, periodizer: &Periodizer, nodes: &[usize]) -> Vec<f64> {
        let unit = Totals::of(&[proxy([0.0; 2], 1.0, Complex64::ZERO)]);
        let at_node = |&node: &usize| {
            let [_, x, y, _] = periodizer.aperiodic(&unit, self.points[node], Complex64::ZERO);
            let values = self.operator.equation(node).of(Complex64::new(x, y), Complex64::ZERO);
            let scaled = self.operator.row_scaling(node)(values);
            [scaled.re, scaled.im]
        };
        nodes.iter().flat_map(at_node).collect()
    }
}

impl Entries for Matrix<'_> {
    fn points(&self) -> &[Complex64] {
        &self.points
    }

    fn anchors(&self) -> &[Complex64] {
        &self.anchors
    }

    fn shifts(&self) -> &[Complex64] {
        &self.shifts
    }

    fn margin(&self) -> f64 {
        self.periodizer.as_ref().map_or(f64::INFINITY, |periodizer| periodizer.margin)
    }

    fn block(&self, rows: &[usize], columns: &[usize], image: usize) -> Mat<f64> {
        self.summed(rows, columns, &[image])
    }

    /// The images beyond the nearest cells are the proxies' fields times their strengths.
    fn of_images<'b>(&'b self, points: &'b [usize]) -> Option<Box<Images<'b>>> {
        let (periodizer, zero) = (self.periodizer.as_ref()?, Complex64::ZERO);
        let source =
            |position, strengths| Source { position, residue: zero, exclusion: 0.0, strengths };
        let [forces, flux] = [[[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]], [[0.0, 0.0, 1.0], [0.0; 3]]]
            .map(|pair| pair.map(|[x, y, flux]| proxy([x, y], flux, zero)));
        let field_of = |unit| {
            let proxies = Vec::from_iter(periodizer.proxies().map(|at| source(at, unit)));
            self.plain_block(&self.sites(points), (&proxies, 1))
        };
        // A flux has one column, where a force has two.
        let of_fluxes = || {
            let pairs = field_of(flux);
            columns_of(&pairs, &Vec::from_iter((0..pairs.ncols()).step_by(2)))
        };
        let (fields, _) =
            rayon::join(|| rayon::join(|| field_of(forces), of_fluxes), || periodizer.fits());
        let (fields, dilation): ([Mat<f64>; 2], _) =
            (fields.into(), self.dilation(periodizer, points));
        let others = Vec::from_iter((0..self.shifts.len()).filter(|&image| image != self.home()));
        let of_batch = move |columns: &[usize]| {
            let sources = Vec::from_iter(self.sites(columns).iter().map(Site::source));
            let mut sum = self.summed(points, columns, &others);
            for (fields, strengths) in fields.iter().zip(periodizer.beyond(&sources)) {
                add_product(sum.as_mut(), 1.0, fields.as_ref(), strengths.as_ref());
            }
            for (j, strengths) in sources.iter().flat_map(|source| &source.strengths).enumerate() {
                add_multiple(sum.col_as_slice_mut(j), strengths[FLUX], &dilation);
            }
            sum
        };
        Some(Box::new(of_batch))
    }

    fn partners(&self, points: &[usize]) -> Vec<(usize, usize)> {
        let are_together = |&a: &usize, &b: &usize| {
            a / ORDER == b / ORDER && self.nearest_image(a, b) == self.home()
        };
        let mut partners = Vec::new();
        for run in points.chunk_by(are_together) {
            let corrections = run.iter().flat_map(|&node| self.corrections_of(node));
            let mut panels = Vec::from_iter(corrections.map(|(source, _)| source));
            panels.sort_unstable();
            panels.dedup();
            let sources = panels.into_iter().flat_map(|panel| ORDER * panel..ORDER * (panel + 1));
            let others = sources.chain(self.corrected[run[0] / ORDER].iter().copied());
            partners.extend(others.map(|other| (self.nearest_image(run[0], other), other)));
        }
        partners
    }

    /// The velocity on the circle fixes the flow outside it, given the net force; and the layer
    /// potential on the circle makes every flow inside it.
    fn proxy(
        &self,
        points: &[usize],
        center: Complex64,
        radius: f64,
        modes: usize,
    ) -> [Mat<f64>; 2] {
        // Two points a mode, and some for the kernel's own angular terms.
        let count = (2 * modes + 4).next_multiple_of(LANES);
        let weight = TAU * radius / count as f64;
        let on_circle = |k: usize| {
            let normal = Complex64::cis(TAU * k as f64 / count as f64);
            Site {
                position: center,
                residue: radius * normal,
                element: Complex64::I * normal * weight,
                root_weight: weight.sqrt(),
                weights: Weights { double: 1.0 / weight.sqrt(), single: 0.0 },
                stressed: None,
            }
        };
        let (circle, sites): (Vec<Site>, _) =
            ((0..count).map(on_circle).collect(), self.sites(points));
        let Operator { mesh, physics, ties, .. } = self.operator;
        // Forces are felt as far as 1/λ, or across the domain.
        let range = (1.0 / physics.lambda().max(1.0)).sqrt();
        let force = |axis: usize| {
            let pair = |site: &Site| {
                [0, 1].map(|k| {
                    f64::from(k == axis) * site.weights.single * modulus(site.element) * range
                })
            };
            sites.iter().flat_map(pair).collect()
        };
        let [leak_column, leak_row] = self.leak(points);
        let (mut rows, mut columns) = (vec![force(0), force(1), leak_row], vec![leak_column]);
        // Each tie is given the norm of its other factor.
        let root_length = |sink: &Sink| mesh.length_of(sink.boundary).sqrt();
        let times =
            |row: Vec<f64>, factor: f64| row.into_iter().map(|entry| entry * factor).collect();
        for (sink, row) in self.sink_rows(points) {
            rows.push(times(row, sink.flux / root_length(sink)));
        }
        // Sinks have no images, so the circle stands for none of them in a periodic domain.
        let is_near =
            |sink: &&Sink| self.shifts.len() > 1 || modulus(sink.center - center) < 1.2 * radius;
        for sink in ties.sinks.iter().filter(is_near) {
            let compliance = physics.compliance(&mesh.panels[mesh.loops[sink.boundary].start]);
            columns.push(times(self.sink_column(sink, points), root_length(sink) / compliance));
        }
        let [from_circle, from_sites] =
            [&circle, &sites].map(|sites| sites.iter().map(Site::source).collect::<Vec<_>>());
        if let Some(periodizer) = &self.periodizer {
            columns.push(times(self.dilation(periodizer, points), self.length.sqrt()));
            // A dipole of fluxes and one of the terms in G look alike, but their images differ by a
            // uniform flow.
            let moments = from_sites.iter().flat_map(|Source { position, strengths, .. }| {
                strengths.map(|it| (position - center) * (it[FLUX] / periodizer.lattice.area()))
            });
            let (x, y) = moments.map(|moment| (moment.re, moment.im)).unzip();
            rows.extend([x, y].map(|row| times(row, self.length.sqrt())));
        }
        let stacked = |on_circle: MatRef<f64>, mut more: Vec<Vec<f64>>| {
            more.retain(|row| !row.is_empty());
            let more = Mat::from_fn(more.len(), 2 * points.len(), |i, j| more[i][j]);
            faer::concat![[on_circle], [more]]
        };
        let sides = rayon::join(
            || stacked(self.plain_block(&circle, (&from_sites, 1)).as_ref(), rows),
            || stacked(self.plain_block(&sites, (&from_circle, 1)).transpose(), columns),
        );
        sides.into()
    }
}

/// The position, the residue and the anchor of each node of a boundary; with periods, of its image in
/// the cell. A cut through a body would leave more in the skeletons, so a small one stays whole.
fn at_home(
    mesh: &Mesh,
    boundary: usize,
) -> impl Iterator<Item = (Complex64, (Complex64, Complex64))> {
    let lattice = mesh.walls.lattice.as_ref();
    let size = lattice.map_or(mesh.walls.size, |lattice| lattice.periods[0].norm());
    let is_small = mesh.walls.is_body(boundary) && mesh.length_of(boundary) < SMALL_BODY * size;
    let middle = is_small.then(|| mesh.mean_point(boundary));
    mesh.nodes_of(boundary).map(move |node| {
        let target = mesh.node_target(node);
        let anchor = middle.unwrap_or(target.position);
        let moved =
            |site| lattice.map_or(site, |lattice| lattice.moved(site, lattice.home(anchor)));
        let [position, residue] = moved([target.position, target.residue]);
        (position, (residue, moved([anchor, Complex64::ZERO])[0]))
    })
}
