//! Lines and dots on linear or logarithmic axes.

use std::f64::consts::TAU;

use super::axes::HALF_DIGIT;
use super::scene::{PAPER, text_width};
use super::{Axes, Axis, Colour, Frame, Item, Polylines, Scene, Stroke};

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const PALETTE: [Colour; 7] = [
    [0, 114, 178],
    [213, 94, 0],
    [0, 158, 115],
    [204, 121, 167],
    [230, 159, 0],
    [86, 180, 233],
    [60, 60, 60],
];
/// The corners of each series' dots, so that the series stay apart in grey too.
const DOT_CORNERS: [u32; 4] = [16, 4, 3, 5];
const LEGEND_ROW: f64 = 16.0;

/// How a series is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Style {
    /// A solid line.
    Line,
    /// A dashed line.
    Dashed,
    /// A dot at each point.
    Dots,
    /// A solid line with dots.
    LineAndDots,
}

#[derive(Clone, Debug)]
struct Series {
    name: String,
    style: Style,
    points: Vec<[f64; 2]>,
}

/// Series of points against two axes, with a legend in the emptiest place.
#[derive(Clone, Debug, Default)]
pub struct LinePlot {
    names: [String; 3],
    is_log: [bool; 2],
    y_range: Option<[f64; 2]>,
    series: Vec<Series>,
}

impl LinePlot {
    /// An empty plot with these names on its axes.
    pub fn new(x_name: &str, y_name: &str) -> Self {
        Self { names: [x_name.into(), y_name.into(), String::new()], ..Self::default() }
    }

    /// Sets the title.
    #[must_use]
    pub fn title(mut self, title: &str) -> Self {
        self.names[2] = title.into();
        self
    }

    /// Makes the x axis logarithmic.
    #[must_use]
    pub fn log_x(mut self) -> Self {
        self.is_log[0] = true;
        self
    }

    /// Makes the y axis logarithmic.
    #[must_use]
    pub fn log_y(mut self) -> Self {
        self.is_log[1] = true;
        self
    }

    /// Sets the range of y, which otherwise covers the data.
    #[must_use]
    pub fn y_range(self, low: f64, high: f64) -> Self {
        Self { y_range: Some([low, high]), ..self }
    }

    /// Adds a series in the next colour. Without a name it is left out of the legend. A point that
    /// the axes cannot show, such as a NaN, breaks the line.
    #[must_use]
    pub fn series(
        mut self,
        name: &str,
        style: Style,
        points: impl IntoIterator<Item = [f64; 2]>,
    ) -> Self {
        self.series.push(Series { name: name.into(), style, points: points.into_iter().collect() });
        self
    }

    pub(super) fn draw(&self, cell: Frame, scene: &mut Scene) {
        let covering = |axis: usize| {
            let values =
                self.series.iter().flat_map(|series| &series.points).map(|point| point[axis]);
            Axis::covering(values, self.is_log[axis], 0.04)
        };
        let y = self
            .y_range
            .map_or_else(|| covering(1), |range| Axis::covering(range, self.is_log[1], 0.0));
        let mut axes = Axes { frame: cell.inset([0.0, 30.0, 20.0, 46.0]), x: covering(0), y };
        axes.frame = axes.frame.inset([axes.left_margin().max(66.0), 0.0, 0.0, 0.0]);
        let placed: Vec<Polylines> =
            self.series.iter().map(|series| unbroken_runs(&series.points, &axes)).collect();
        let mut items = vec![grid_lines(&axes)];
        for (index, (series, runs)) in self.series.iter().zip(&placed).enumerate() {
            items.extend(marks(index, series.style, runs.clone(), &runs.concat()));
        }
        scene.items.push(Item::Clipped(vec![axes.frame.outline()], items));
        axes.draw(self.names.each_ref().map(String::as_str), scene);
        self.draw_legend(axes.frame, &placed.concat(), scene);
    }

    fn draw_legend(&self, frame: Frame, lines: &Polylines, scene: &mut Scene) {
        let named = || self.series.iter().enumerate().filter(|(_, series)| !series.name.is_empty());
        let Some(widest) = named().map(|(_, series)| text_width(&series.name)).reduce(f64::max)
        else {
            return;
        };
        let legend = emptiest(
            frame.inset([6.0; 4]),
            [widest + 40.0, named().count() as f64 * LEGEND_ROW + 6.0],
            lines,
        );
        scene.items.push(Item::Area(vec![legend.outline()], PAPER));
        scene.items.push(Item::Lines(vec![legend.outline()], Stroke::solid([200; 3], 0.6)));
        for (row, (index, series)) in named().enumerate() {
            let at = |across: f64| {
                [legend.left + across, legend.top + 3.0 + (row as f64 + 0.5) * LEGEND_ROW]
            };
            scene.items.extend(marks(
                index,
                series.style,
                vec![vec![at(6.0), at(28.0)]],
                &[at(17.0)],
            ));
            scene.text(&series.name, [at(34.0)[0], at(34.0)[1] + HALF_DIGIT], 0.0);
        }
    }
}

fn unbroken_runs(points: &[[f64; 2]], axes: &Axes) -> Polylines {
    let is_hidden = |&[x, y]: &[f64; 2]| !(axes.x.fraction(x) + axes.y.fraction(y)).is_finite();
    points
        .split(is_hidden)
        .map(|run| run.iter().map(|&point| axes.place(point)).collect())
        .collect()
}

fn grid_lines(axes: &Axes) -> Item {
    let [x_ticks, y_ticks] = axes.ticks();
    let upright = x_ticks.iter().map(|&(x, _)| [0.0, 1.0].map(|end| [x, axes.y.value(end)]));
    let level = y_ticks.iter().map(|&(y, _)| [0.0, 1.0].map(|end| [axes.x.value(end), y]));
    let lines = upright.chain(level).map(|ends| ends.map(|end| axes.place(end)).into());
    Item::Lines(lines.collect(), Stroke::solid([228; 3], 0.6))
}

/// The lines and dots of the series with this index.
fn marks(index: usize, style: Style, lines: Polylines, dots: &[[f64; 2]]) -> Vec<Item> {
    let colour = PALETTE[index % PALETTE.len()];
    let mut items = Vec::new();
    if style != Style::Dots {
        items.push(Item::Lines(
            lines,
            Stroke { colour, width: 1.5, dashed: style == Style::Dashed },
        ));
    }
    if matches!(style, Style::Dots | Style::LineAndDots) {
        let corners = DOT_CORNERS[index % DOT_CORNERS.len()];
        let size = if style == Style::Dots { 1.5 } else { 2.4 };
        // A polygon with few corners looks smaller than its circle.
        let radius = size * (1.0 + 1.2 / f64::from(corners));
        let corner = |[x, y]: [f64; 2], k: u32| {
            let (sin, cos) = (TAU * f64::from(k) / f64::from(corners)).sin_cos();
            [x + radius * sin, y - radius * cos]
        };
        items.extend(
            dots.iter().map(|&dot| {
                Item::Area(vec![(0..corners).map(|k| corner(dot, k)).collect()], colour)
            }),
        );
    }
    items
}

/// Of the corners and the middles of the sides, the place where a box hides least of the lines.
fn emptiest(room: Frame, [width, height]: [f64; 2], lines: &Polylines) -> Frame {
    let place = |[across, down]: [f64; 2]| Frame {
        left: room.left + across * (room.width - width),
        top: room.top + down * (room.height - height),
        width,
        height,
    };
    let hidden = |frame: &Frame| {
        let steps = lines.iter().flat_map(|line| line.windows(2));
        let samples = steps.flat_map(|step| {
            [0.0, 0.25, 0.5, 0.75, 1.0]
                .map(|t| [0, 1].map(|k| step[0][k] + t * (step[1][k] - step[0][k])))
        });
        samples
            .filter(|[x, y]| {
                (frame.left..frame.right()).contains(x) && (frame.top..frame.bottom()).contains(y)
            })
            .count()
    };
    let places = [
        [1.0, 0.0],
        [0.0, 0.0],
        [0.0, 1.0],
        [1.0, 1.0],
        [0.0, 0.5],
        [1.0, 0.5],
        [0.5, 0.0],
        [0.5, 1.0],
    ];
    places.map(place).into_iter().min_by_key(hidden).unwrap_or(room)
}
