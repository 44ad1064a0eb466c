//! Streamlines, in units of a grid's cells, each running with the flow.
//!
//! They are level lines of u at even steps, so that they crowd where the flow is fast. An eddy too
//! weak for those steps gets lines of its own. Where u is many-valued the velocity is followed.

use super::Field;
use super::contours::contours;
use super::lattice::{DIRECTIONS, Lattice};
use crate::output::figure::Polylines;
use crate::problem::{Grid, extremes};

/// The number of levels, within which it is fitted to give about so many lines across the picture.
const LEVELS: [f64; 2] = [10.0, 22.0];
const LINES_ACROSS: f64 = 48.0;
/// An eddy is drawn if it reaches this many cells from its centre in each direction.
const SMALLEST_EDDY: usize = 3;
const MOST_EDDIES: usize = 40;

/// The evenly spaced lines, and those of weak eddies. `noise` is the relative error of u.
pub(super) fn streamlines(grid: &Grid, noise: f64) -> [Polylines; 2] {
    let u: Vec<f64> =
        grid.fields.iter().map(|fields| fields.map_or(f64::NAN, |fields| fields.u)).collect();
    let [low, high] = extremes(u.iter().copied());
    let flow = Flow::new(grid);
    if low > high {
        return [flow.traced(), Vec::new()];
    }
    if high - low <= 1e-12 * high.abs() {
        return Default::default();
    }
    let speeds = || grid.fields.iter().flatten().map(|fields| Field::Speed.of(fields));
    let size = [&grid.x, &grid.y].map(|side| side[side.len() - 1] - side[0]);
    let typical_range = speeds().sum::<f64>() / speeds().count() as f64 * size[0].max(size[1]);
    let count = (LINES_ACROSS * (high - low) / typical_range).clamp(LEVELS[0], LEVELS[1]).round();
    let step = (high - low) / count;
    // Half steps keep clear of zero, the value on a wall at rest, where lines would be ragged.
    let levels =
        (0..=count as usize).map(|count| ((low / step - 0.5).ceil() + 0.5 + count as f64) * step);
    let extended = flow.extended(&u, grid);
    let even = levels.flat_map(|level| contours(&extended, grid.x.len(), level)).collect();
    [even, flow.eddies(&u, 100.0 * noise * (high - low)..1.5 * step, step)]
}

/// The direction of the velocity, in cells.
struct Flow([Lattice; 2]);

impl Flow {
    fn new(grid: &Grid) -> Self {
        let steps = grid.steps();
        let in_cells = |velocity: [f64; 2]| [velocity[0] / steps[0], velocity[1] / steps[1]];
        let velocities = || {
            grid.fields
                .iter()
                .map(|fields| fields.map_or([f64::NAN; 2], |fields| in_cells(fields.velocity)))
        };
        let fastest = velocities().map(|[vx, vy]| vx.hypot(vy)).fold(0.0, f64::max);
        Self([0, 1].map(|axis| Lattice {
            size: [grid.x.len(), grid.y.len()],
            values: velocities().map(|velocity| (velocity[axis] / fastest) as f32).collect(),
        }))
    }

    /// u continued one point past the walls, by its Taylor series.
    fn extended(&self, u: &[f64], grid: &Grid) -> Vec<f64> {
        let [dx, dy] = grid.steps();
        let from_neighbour = |index: usize, step: [isize; 2]| {
            let fields = grid.fields[self.0[0].neighbour(index, step)?]?;
            let ([vx, vy], [uxx, _, uyy]) = (fields.velocity, fields.hessian);
            let (x, y) = (-dx * step[0] as f64, -dy * step[1] as f64);
            Some(fields.u - vy * x + vx * y + 0.5 * (uxx * x * x + uyy * y * y))
        };
        let continued = |index: usize| {
            DIRECTIONS.iter().find_map(|&step| from_neighbour(index, step)).unwrap_or(f64::NAN)
        };
        u.iter()
            .enumerate()
            .map(|(index, &value)| if value.is_nan() { continued(index) } else { value })
            .collect()
    }

    /// Closed level lines about each extremum of u whose depth lies in this range.
    fn eddies(&self, u: &[f64], depths: std::ops::Range<f64>, step: f64) -> Polylines {
        let eddies =
            (0..u.len()).filter_map(|centre| Some((centre, self.rim(u, centre)? - u[centre])));
        let is_crossed = |centre: usize, depth: f64| {
            (u[centre] / step).round() != ((u[centre] + depth) / step).round()
        };
        let weak = eddies.filter(|&(centre, depth)| {
            depths.contains(&depth.abs()) && !is_crossed(centre, 0.9 * depth)
        });
        let mut lines = Vec::new();
        for (centre, depth) in weak.take(MOST_EDDIES) {
            for fraction in [0.2, 0.6, 0.92] {
                let around = |line: &Vec<[f64; 2]>| {
                    line.first() == line.last() && encloses(line, self.0[0].place(centre))
                };
                let candidates = contours(u, self.0[0].size[0], u[centre] + fraction * depth);
                lines.extend(candidates.into_iter().filter(around).min_by_key(Vec::len));
            }
        }
        lines
    }

    /// If u has an extremum here, the nearest value at which it stops moving away from it, or meets
    /// a wall, in any of eight directions.
    fn rim(&self, u: &[f64], centre: usize) -> Option<f64> {
        let lattice = &self.0[0];
        let sign = (u[lattice.neighbour(centre, [1, 0])?] - u[centre]).signum();
        let mut nearest = f64::INFINITY;
        for step in DIRECTIONS.into_iter().chain([[1, 1], [1, -1], [-1, 1], [-1, -1]]) {
            // Of two equal neighbours, as on an axis of symmetry, the first is the centre.
            let moves_away = |from: usize, to: usize| {
                sign * (u[to] - u[from]) > 0.0 || (from == centre && to > from && u[to] == u[from])
            };
            let next = |&index: &usize| {
                lattice.neighbour(index, step).filter(|&next| moves_away(index, next))
            };
            let (cells, end) = std::iter::successors(Some(centre), next).enumerate().last()?;
            if cells < SMALLEST_EDDY {
                return None;
            }
            nearest = nearest.min(sign * (u[end] - u[centre]));
        }
        Some(u[centre] + sign * nearest)
    }

    fn direction(&self, place: [f64; 2]) -> Option<[f64; 2]> {
        let [vx, vy] = self.0[0]
            .covers(place)
            .then(|| self.0.each_ref().map(|component| component.at(place)))?;
        let speed = vx.hypot(vy);
        (speed > 1e-9).then(|| [vx / speed, vy / speed])
    }

    /// By the midpoint rule, until the line leaves the fluid, stalls, or comes back to its seed.
    fn trace(&self, seed: [f64; 2], step: f64) -> (Vec<[f64; 2]>, bool) {
        let moved = |from: [f64; 2], along: [f64; 2], length: f64| {
            [from[0] + length * along[0], from[1] + length * along[1]]
        };
        let advance = |&from: &[f64; 2]| {
            let first = self.direction(from)?;
            let second = self.direction(moved(from, first, 0.5 * step))?;
            (first[0] * second[0] + first[1] * second[1] > 0.5).then(|| moved(from, second, step))
        };
        let mut line = Vec::new();
        for place in std::iter::successors(Some(seed), advance)
            .take(8 * (self.0[0].size[0] + self.0[0].size[1]))
        {
            if line.len() > 10 && (place[0] - seed[0]).hypot(place[1] - seed[1]) < 1.5 {
                line.push(seed);
                return (line, true);
            }
            line.push(place);
        }
        (line, false)
    }

    /// Whole streamlines, each through the point then farthest from the walls and the other lines.
    fn traced(&self) -> Polylines {
        let lattice = &self.0[0];
        let spacing = lattice.size[0].max(lattice.size[1]) as f64 / 28.0;
        let coarse = (0..lattice.values.len())
            .filter(|&index| lattice.place(index).iter().all(|place| place % 6.0 == 3.0));
        let (fluid, solid): (Vec<usize>, Vec<usize>) =
            coarse.partition(|&index| !lattice.values[index].is_nan());
        let mut seeds: Vec<([f64; 2], f64)> =
            fluid.iter().map(|&index| (lattice.place(index), 4.0 * spacing)).collect();
        let mut obstacles: Vec<[f64; 2]> =
            solid.iter().map(|&index| lattice.place(index)).collect();
        let mut lines = Vec::new();
        loop {
            for ([x, y], clearance) in &mut seeds {
                let squares =
                    obstacles.iter().map(|other| (other[0] - *x).powi(2) + (other[1] - *y).powi(2));
                *clearance = clearance.min(squares.fold(f64::INFINITY, f64::min).sqrt());
            }
            seeds.retain(|(_, clearance)| *clearance > spacing);
            let Some(&(seed, _)) = seeds.iter().max_by(|a, b| a.1.total_cmp(&b.1)) else {
                return lines;
            };
            let (mut line, is_closed) = self.trace(seed, 1.0);
            if !is_closed {
                line.splice(..1, self.trace(seed, -1.0).0.into_iter().rev());
            }
            obstacles = line.iter().step_by(3).copied().chain([seed]).collect();
            lines.push(line);
        }
    }
}

fn encloses(line: &[[f64; 2]], [x, y]: [f64; 2]) -> bool {
    let crosses = |pair: &&[[f64; 2]]| {
        let ([x0, y0], [x1, y1]) = (pair[0], pair[1]);
        (y0 > y) != (y1 > y) && x < x0 + (y - y0) / (y1 - y0) * (x1 - x0)
    };
    line.windows(2).filter(crosses).count() % 2 == 1
}
