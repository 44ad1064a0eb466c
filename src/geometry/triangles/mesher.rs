//! Delaunay refinement, after Ruppert: a triangle that is too large or too thin gets a vertex at its
//! circumcentre, unless that would crowd a side on a wall, which is split instead.
//!
//! Each pass triangulates afresh, and adds vertices that do not disturb each other.

use std::collections::HashMap;
use std::f64::consts::PI;
use std::sync::Arc;

use num_complex::Complex64;
use spade::{ConstrainedDelaunayTriangulation, Point2, Triangulation as _};

use super::{Corner, Edge, Layout, Outline, Triangle, Triangulation, circumcentre};
use crate::error::require;
use crate::geometry::{Panel, modulus};
use crate::{Error, Result};

/// The most that a circumradius may be, over the shortest side: no angle is below 24°.
const THINNEST: f64 = 1.2;
/// The most by which a side on a wall may turn.
const TURNING: f64 = 0.4;
/// The most of an angle between two chords that the bending of a wall may take up.
const MOST_BENT: f64 = 0.35;
/// No side is split below this length.
const SHORTEST: f64 = 1e-9;
const MOST_VERTICES: usize = 100_000;
const MOST_PASSES: usize = 400;

/// The greatest circumradius about a point, and at the corner that starts each segment.
pub(super) struct Sizes<'a> {
    pub(super) within: &'a dyn Fn(Complex64) -> f64,
    pub(super) at_corners: Vec<f64>,
}

pub(super) struct Mesher {
    outline: Arc<Outline>,
    sides: Vec<Panel>,
    inner: Vec<Complex64>,
    /// For each segment, the corner at its start.
    corners: Vec<Option<Corner>>,
}

/// The triangles in the polygon of the sides' chords.
struct Draft {
    vertices: Vec<Complex64>,
    faces: Vec<[usize; 3]>,
    left_of: HashMap<[usize; 2], usize>,
}

/// The angle at `apex` from one point round to another, anticlockwise.
fn angle(apex: Complex64, from: Complex64, to: Complex64) -> f64 {
    ((to - apex) / (from - apex)).arg()
}

fn directed(face: [usize; 3]) -> [[usize; 2]; 3] {
    [0, 1, 2].map(|k| [face[k], face[(k + 1) % 3]])
}

/// The face on the left of each directed edge.
fn index(faces: &[[usize; 3]]) -> HashMap<[usize; 2], usize> {
    faces.iter().enumerate().flat_map(|(k, &face)| directed(face).map(|edge| (edge, k))).collect()
}

impl Mesher {
    pub(super) fn new(outline: Arc<Outline>, Layout { spans, inner }: Layout) -> Self {
        let sides = spans.into_iter().map(|span| Panel::new(&outline.walls, span)).collect();
        let mut corners = vec![None; outline.walls.segments.len()];
        outline.corners.iter().for_each(|&corner| corners[corner.segment] = Some(corner));
        Self { outline, sides, inner, corners }
    }

    /// The vertex at which a side ends.
    fn next(&self, side: usize) -> usize {
        let boundary = self.sides[side].span.boundary;
        match self.sides.get(side + 1) {
            Some(next) if next.span.boundary == boundary => side + 1,
            _ => self.sides.partition_point(|other| other.span.boundary < boundary),
        }
    }

    fn vertices(&self) -> Vec<Complex64> {
        self.sides.iter().map(|panel| panel.start).chain(self.inner.iter().copied()).collect()
    }

    fn is_side(&self, [from, to]: [usize; 2]) -> bool {
        from < self.sides.len() && self.next(from) == to
    }

    fn corner(&self, vertex: usize) -> Option<Corner> {
        let span = self.sides.get(vertex)?.span;
        self.corners[span.segment].filter(|_| span.at_joint[0])
    }

    fn can_split(&self, side: usize) -> bool {
        let corners = [side, self.next(side)].into_iter().filter_map(|end| self.corner(end));
        self.sides[side].length > corners.map(|corner| corner.smallest()).fold(SHORTEST, f64::max)
    }

    /// Whether a side's polynomial follows the wall, turns by little, and is run at an even speed.
    fn is_plain(&self, panel: &Panel) -> bool {
        let slowest = panel.derivatives.iter().map(|&d| modulus(d)).fold(f64::INFINITY, f64::min);
        panel.turning() <= TURNING
            && panel.resolves_curve(self.outline.tolerance)
            && (panel.top_speed < 1.5 * slowest || panel.length < 1e-4)
    }

    /// Beside a corner the cut falls at a power of two, so that its two sides come to be equal.
    fn split(&mut self, marked: &[bool]) {
        let mut sides = Vec::new();
        for (index, panel) in self.sides.iter().enumerate() {
            if !marked[index] {
                sides.push(panel.clone());
                continue;
            }
            let shell = (0.5 * modulus(panel.chord())).log2().round().exp2();
            let cut = match [index, self.next(index)].map(|end| self.corner(end)) {
                [Some(corner), None] if corner.angle < 1.2 => panel.cut_at(-1.0, shell),
                [None, Some(corner)] if corner.angle < 1.2 => panel.cut_at(1.0, shell),
                _ => 0.5,
            };
            let parts = [panel.span.part(0.0, cut), panel.span.part(cut, 1.0)];
            sides.extend(parts.map(|span| Panel::new(&self.outline.walls, span)));
        }
        self.sides = sides;
    }

    /// The triangles; or the sides whose chords cross, or cut off a piece of another wall.
    fn draft(&self) -> Result<std::result::Result<Draft, Vec<usize>>> {
        let vertices = self.vertices();
        // The triangulation refuses coordinates that are all but zero.
        let point = |z: &Complex64| spade::mitigate_underflow(Point2::new(z.re, z.im));
        let points = vertices.iter().map(point).collect();
        let mut delaunay =
            ConstrainedDelaunayTriangulation::<Point2<f64>>::bulk_load_cdt(points, Vec::new())
                .ok()
                .filter(|delaunay| delaunay.num_vertices() == vertices.len())
                .ok_or_else(|| self.failure(vertices[0]))?;
        let handles: Vec<_> = delaunay.fixed_vertices().collect();
        let mut faulty = Vec::new();
        for side in 0..self.sides.len() {
            let (from, to) = (handles[side], handles[self.next(side)]);
            let crossed = delaunay.get_conflicting_edges_between_vertices(from, to);
            let crossed: Vec<_> = crossed.map(|edge| edge.vertices().map(|v| v.index())).collect();
            if crossed.is_empty() {
                delaunay.add_constraint(from, to);
            } else {
                faulty.push(side);
                faulty
                    .extend(crossed.iter().map(|&[a, b]| if self.is_side([a, b]) { a } else { b }));
            }
        }
        let all: Vec<[usize; 3]> =
            delaunay.inner_faces().map(|face| face.vertices().map(|v| v.index())).collect();
        let left_of = index(&all);
        let mut pending = Vec::new();
        for (side, panel) in self.sides.iter().enumerate() {
            let next = self.next(side);
            let cuts_off = |&face: &usize| {
                let apex = all[face].iter().sum::<usize>() - side - next;
                angle(vertices[apex], vertices[next], vertices[side]) > PI - panel.turning()
            };
            match left_of.get(&[side, next]) {
                Some(&face) if !left_of.get(&[next, side]).is_some_and(cuts_off) => {
                    pending.push(face)
                }
                Some(&face) if panel.length < 1e-5 => pending.push(face),
                _ => faulty.push(side),
            }
        }
        if !faulty.is_empty() {
            return Ok(Err(faulty));
        }
        let mut is_fluid = vec![false; all.len()];
        while let Some(face) = pending.pop() {
            if !std::mem::replace(&mut is_fluid[face], true) {
                let open = directed(all[face]).into_iter().filter(|&edge| !self.is_side(edge));
                pending.extend(open.filter_map(|[from, to]| left_of.get(&[to, from])));
            }
        }
        let faces: Vec<_> = all.iter().zip(is_fluid).filter(|pair| pair.1).map(|p| *p.0).collect();
        Ok(Ok(Draft { vertices, left_of: index(&faces), faces }))
    }

    fn failure(&self, near: Complex64) -> Error {
        Error::Input(format!(
            "the fluid cannot be divided into triangles near {}: widen the gap or blunt the corner there",
            self.outline.walls.frame.place(near)
        ))
    }

    /// Whether the triangle on a side is too flat for it, or for the way that it bends.
    fn is_crowded(&self, draft: &Draft, side: usize, sizes: &Sizes) -> bool {
        let (next, panel) = (self.next(side), &self.sides[side]);
        let face = draft.faces[draft.left_of[&[side, next]]];
        let apex = face.iter().sum::<usize>() - side - next;
        let [a, b, c] = [side, next, apex].map(|vertex| draft.vertices[vertex]);
        let least = angle(a, b, c).min(angle(b, c, a));
        // A bad face is about to go, and on a convex wall no splitting would mend it.
        let is_bent =
            0.5 * panel.turning() > MOST_BENT * least && self.is_bad(draft, face, sizes).is_none();
        angle(c, a, b) > 2.1 || is_bent
    }

    /// Whether a face is too large or too thin. The tip of a sharp corner cannot help being thin.
    fn is_bad(&self, draft: &Draft, face: [usize; 3], sizes: &Sizes) -> Option<f64> {
        let points = face.map(|vertex| draft.vertices[vertex]);
        let radius = modulus(circumcentre(points) - points[0]);
        let sides = [0, 1, 2].map(|k| modulus(points[(k + 1) % 3] - points[k]));
        let mut size = (sizes.within)(points.iter().sum::<Complex64>() / 3.0);
        let mut is_thin = sides.iter().any(|&side| radius > THINNEST * side.max(SHORTEST));
        for (k, corner) in (0..3).filter_map(|k| Some((k, self.corner(face[k])?))) {
            size = size.min(sizes.at_corners[corner.segment]).max(corner.smallest());
            let edges = directed(face);
            is_thin &= !(self.is_side(edges[k]) && self.is_side(edges[(k + 2) % 3]));
        }
        (is_thin || radius > size.max(SHORTEST)).then_some(radius)
    }

    /// The faces that a vertex at `centre` would replace, and the sides that it would crowd.
    fn cavity(&self, draft: &Draft, first: usize, centre: Complex64) -> (Vec<usize>, Vec<usize>) {
        let (mut faces, mut crowded, mut done) = (vec![first], Vec::new(), 0);
        while let Some(&face) = faces.get(done) {
            done += 1;
            for [from, to] in directed(draft.faces[face]) {
                if self.is_side([from, to]) {
                    let seen = angle(centre, draft.vertices[from], draft.vertices[to]);
                    crowded.extend((!(0.0..1.9).contains(&seen)).then_some(from));
                } else if let Some(&other) = draft.left_of.get(&[to, from]) {
                    let points = draft.faces[other].map(|vertex| draft.vertices[vertex]);
                    let middle = circumcentre(points);
                    // Faces on one circle share their centre, which must be added only once.
                    if modulus(centre - middle) < (1.0 + 1e-9) * modulus(points[0] - middle)
                        && !faces.contains(&other)
                    {
                        faces.push(other);
                    }
                }
            }
        }
        (faces, crowded)
    }

    /// Adds vertices for the bad faces, the largest first, and marks the sides to be split instead.
    fn improve(&mut self, draft: &Draft, sizes: &Sizes, marked: &mut [bool]) {
        let judged = |(index, &face)| Some((self.is_bad(draft, face, sizes)?, index));
        let mut bad: Vec<(f64, usize)> =
            draft.faces.iter().enumerate().filter_map(judged).collect();
        bad.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut taken = vec![false; draft.faces.len()];
        for (_, face) in bad {
            let centre = circumcentre(draft.faces[face].map(|vertex| draft.vertices[vertex]));
            let (faces, crowded) = self.cavity(draft, face, centre);
            if faces.iter().any(|&face| taken[face]) {
                continue;
            }
            if crowded.is_empty() {
                self.inner.push(centre);
            }
            let splits: Vec<_> = crowded.iter().filter(|&&side| self.can_split(side)).collect();
            if crowded.is_empty() || !splits.is_empty() {
                faces.into_iter().for_each(|face| taken[face] = true);
            }
            splits.into_iter().for_each(|&side| marked[side] = true);
        }
    }

    pub(super) fn refine(mut self, sizes: &Sizes) -> Result<Triangulation> {
        let mut trouble = self.sides[0].start;
        for _ in 0..MOST_PASSES {
            let (count, inner) = (self.sides.len(), self.inner.len());
            require!(
                count + inner <= MOST_VERTICES,
                "the fluid needs more than {} triangles: loosen the tolerance, or simplify the walls",
                2 * MOST_VERTICES
            );
            let mut marked: Vec<bool> =
                (0..count).map(|k| !self.is_plain(&self.sides[k]) && self.can_split(k)).collect();
            if !marked.contains(&true) {
                match self.draft()? {
                    Err(faulty) => faulty.into_iter().for_each(|side| marked[side] = true),
                    Ok(draft) => {
                        for (side, mark) in marked.iter_mut().enumerate() {
                            *mark = self.is_crowded(&draft, side, sizes) && self.can_split(side);
                        }
                        if !marked.contains(&true) {
                            self.improve(&draft, sizes, &mut marked);
                        }
                        if !marked.contains(&true) && self.inner.len() == inner {
                            return Ok(self.finish(draft));
                        }
                    }
                }
            }
            trouble = marked.iter().position(|&is| is).map_or(trouble, |k| self.sides[k].start);
            self.split(&marked);
        }
        Err(self.failure(trouble))
    }

    pub(super) fn with_faces(self, faces: Vec<[usize; 3]>) -> Option<Triangulation> {
        let (vertices, left_of) = (self.vertices(), index(&faces));
        let is_closed = (0..self.sides.len())
            .all(|side| left_of.contains_key(&[side, self.next(side)]))
            && left_of
                .keys()
                .all(|&[from, to]| self.is_side([from, to]) || left_of.contains_key(&[to, from]));
        let fits = is_closed
            && !faces.is_empty()
            && faces.iter().flatten().all(|&vertex| vertex < vertices.len());
        fits.then(|| self.finish(Draft { vertices, faces, left_of }))
    }

    fn finish(self, Draft { vertices, faces, left_of }: Draft) -> Triangulation {
        let on_wall = |(side, panel): (usize, &Panel)| {
            let ends = [side, self.next(side)];
            Edge { panel: panel.clone(), ends, left: left_of[&ends], right: None }
        };
        let mut edges: Vec<Edge> = self.sides.iter().enumerate().map(on_wall).collect();
        let mut known: HashMap<[usize; 2], usize> =
            edges.iter().enumerate().map(|(index, edge)| (edge.ends, index)).collect();
        let mut triangles = Vec::new();
        for (left, &face) in faces.iter().enumerate() {
            let edge = |ends @ [from, to]: [usize; 2]| {
                known.get(&ends).copied().unwrap_or_else(|| {
                    let panel = Panel::straight(vertices[from], vertices[to]);
                    edges.push(Edge {
                        panel,
                        ends,
                        left,
                        right: left_of.get(&[to, from]).copied(),
                    });
                    known.insert([to, from], edges.len() - 1);
                    edges.len() - 1
                })
            };
            triangles.push(Triangle { vertices: face, edges: directed(face).map(edge) });
        }
        Triangulation {
            corner_at: (0..vertices.len()).map(|vertex| self.corner(vertex)).collect(),
            boxes: Triangulation::index(&triangles, &edges),
            layout: Layout {
                spans: self.sides.iter().map(|panel| panel.span).collect(),
                inner: self.inner,
            },
            outline: self.outline,
            vertices,
            edges,
            triangles,
        }
    }
}
