//! This module draws charts as SVG, on linear or logarithmic axes. The legend goes beneath, so it never hides data.

use crate::error::{Error, Result};
use crate::text::{excerpt, figures};
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::prelude::*;
use std::ops::Range;

const WIDTH: u32 = 560;
const PLOT_HEIGHT: u32 = 350;
const LEGEND_ROW: i32 = 20;
/// Okabe and Ito's colours, which readers with colour blindness can tell apart.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
/// The colour index of measurements.
pub const MEASURED: usize = usize::MAX;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Style {
    Line,
    Dashed,
    Dots,
    Rings,
    /// Many small, faint dots.
    Cloud,
    DottedLine,
    /// A line within the band that its ranges make.
    Band,
}

#[derive(Debug, Clone)]
pub struct Series {
    /// An empty one stays out of the legend.
    pub label: String,
    pub colour: usize,
    pub style: Style,
    pub points: Vec<[f64; 2]>,
    /// For each point, if any: error bars, or the band's edges.
    pub ranges: Vec<[f64; 2]>,
}

impl Series {
    pub fn new(
        label: impl Into<String>,
        colour: usize,
        style: Style,
        points: impl IntoIterator<Item = [f64; 2]>,
    ) -> Self {
        Self { label: label.into(), colour, style, points: points.into_iter().collect(), ranges: Vec::new() }
    }

    pub fn within(self, ranges: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self { ranges: ranges.into_iter().collect(), ..self }
    }
}

/// An axis's title, with its unit.
#[derive(Debug, Clone)]
pub enum Scale {
    Linear(String),
    Log(String),
}

pub struct Chart {
    pub x: Scale,
    pub y: Scale,
    pub series: Vec<Series>,
}

/// An axis that spans its data and ends on round values.
#[derive(Clone)]
struct Axis {
    log: bool,
    span: Range<f64>,
    ticks: Vec<f64>,
}

impl Axis {
    fn around(scale: &Scale, values: impl Iterator<Item = f64>) -> Self {
        let log = matches!(scale, Scale::Log(_));
        let shown = values.filter(|value| value.abs() < 1e100 && (!log || *value > 1e-100));
        let (low, high) =
            shown.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((1.0, 1.0));
        let round = |digits: &'static [f64]| {
            (-101..102).flat_map(move |power| digits.iter().map(move |digit| digit * 10f64.powi(power)))
        };
        if !log {
            let width = (high - low).max(1e-4 * high.abs()).max(1e-99);
            let step = round(&[1.0, 2.0, 5.0]).find(|step| width / step <= 7.0).unwrap_or(width);
            let first = (low / step + 0.02).floor();
            let last = (high / step - 0.02).ceil().max(first + 1.0);
            let ticks = (0..=(last - first) as i32).map(|tick| (first + f64::from(tick)) * step).collect();
            return Self { log, span: (first * step).min(low)..(last * step).max(high), ticks };
        }
        let margin = (high / low).powf(0.05).max(1.1);
        let span = low / margin..high * margin;
        let sets: [&[f64]; 4] = [
            &[1.0, 1.2, 1.4, 1.6, 1.8, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 6.0, 7.0, 8.0, 9.0],
            &[1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 7.0],
            &[1.0, 2.0, 5.0],
            &[1.0],
        ];
        let within = |digits| round(digits).filter(|tick| span.contains(tick)).collect::<Vec<_>>();
        let ticks = sets.into_iter().map(within).find(|ticks| ticks.len() <= 8).unwrap_or_else(|| within(&[1.0]));
        Self { log, ticks: ticks.iter().copied().step_by(ticks.len().div_ceil(8).max(1)).collect(), span }
    }

    fn shows(&self, value: f64) -> bool {
        self.span.start <= value && value <= self.span.end
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        let (start, end) = (self.span.start, self.span.end);
        let [value, start, end] =
            [value.max(start).min(end), start, end].map(|value| if self.log { value.ln() } else { value });
        first + (f64::from(last - first) * (value - start) / (end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        self.ticks.clone()
    }

    fn range(&self) -> Range<f64> {
        self.span.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format(value: &f64) -> String {
        if value.abs() >= 1e6 || (1e-99..1e-3).contains(&value.abs()) {
            format!("{:e}", crate::config::units::tidy(*value))
        } else {
            figures(*value, 7)
        }
    }
}

impl Chart {
    pub fn svg(&self) -> Result<String> {
        let mut svg = String::new();
        self.draw(&mut svg).map_err(|cause| Error::Failure(format!("a chart could not be drawn: {cause}")))?;
        Ok(svg)
    }

    fn draw(&self, svg: &mut String) -> Result<(), Box<dyn std::error::Error>> {
        let labels: Vec<(&Series, String)> = self
            .series
            .iter()
            .filter(|series| !series.label.is_empty())
            .map(|series| (series, excerpt(&super::printable(&series.label))))
            .collect();
        let columns = if labels.iter().all(|(_, label)| label.chars().count() <= 30) { 2 } else { 1 };
        let height = PLOT_HEIGHT + labels.len().div_ceil(columns) as u32 * LEGEND_ROW as u32 + 6;
        let page = SVGBackend::with_string(svg, (WIDTH, height)).into_drawing_area();
        page.fill(&WHITE)?;
        let (plot, legend) = page.split_vertically(PLOT_HEIGHT);
        let points = || self.series.iter().flat_map(|series| &series.points);
        let x = Axis::around(&self.x, points().map(|point| point[0]));
        let y = Axis::around(
            &self.y,
            points().map(|point| point[1]).chain(self.series.iter().flat_map(|series| series.ranges.concat())),
        );
        let mut chart = ChartBuilder::on(&plot)
            .margin(12)
            .margin_right(26)
            .x_label_area_size(44)
            .y_label_area_size(84)
            .build_cartesian_2d(x.clone(), y.clone())?;
        let [x_title, y_title] =
            [&self.x, &self.y].map(|(Scale::Linear(title) | Scale::Log(title))| super::printable(title));
        let font = ("sans-serif", 16);
        chart
            .configure_mesh()
            .x_desc(x_title)
            .y_desc(y_title)
            .label_style(font)
            .light_line_style(TRANSPARENT)
            .bold_line_style(BLACK.mix(0.08))
            .draw()?;

        let colour_of = |series: &Series| {
            if series.colour == MEASURED { RGBColor(50, 50, 50) } else { COLOURS[series.colour % COLOURS.len()] }
        };
        for series in &self.series {
            let (colour, style) = (colour_of(series), series.style);
            let shown = series.points.iter().map(|&[x, y]| (x, y)).filter(|point| x.shows(point.0) && y.shows(point.1));
            let ranges = series.points.iter().zip(&series.ranges).map(|(point, range)| (point[0], range[0], range[1]));
            if style == Style::Band {
                let outline =
                    ranges.clone().map(|(x, low, _)| (x, low)).chain(ranges.rev().map(|(x, _, high)| (x, high)));
                chart.draw_series([Polygon::new(outline.collect::<Vec<_>>(), colour.mix(0.2))])?;
            } else {
                chart.draw_series(ranges.map(|(x, low, high)| PathElement::new([(x, low), (x, high)], colour)))?;
            }
            match style {
                Style::Dashed => {
                    chart.draw_series(DashedLineSeries::new(shown.clone(), 6, 4, colour.stroke_width(1)))?;
                }
                Style::Line | Style::DottedLine | Style::Band => {
                    chart.draw_series([PathElement::new(shown.clone().collect::<Vec<_>>(), colour.stroke_width(2))])?;
                }
                Style::Dots | Style::Rings | Style::Cloud => {}
            }
            if let Some(dot) = style.dot(colour) {
                chart.draw_series(
                    shown.map(|point| Circle::new(point, if style == Style::Cloud { 2 } else { 4 }, dot)),
                )?;
            }
        }
        for (index, (series, label)) in labels.into_iter().enumerate() {
            let (left, middle, colour) =
                (60 + (index % columns) as i32 * 250, (index / columns) as i32 * LEGEND_ROW + 10, colour_of(series));
            let strokes: &[[i32; 2]] = match series.style {
                Style::Dashed => &[[0, 9], [15, 24]],
                Style::Dots | Style::Rings | Style::Cloud => &[],
                _ => &[[0, 24]],
            };
            for [from, to] in strokes {
                legend.draw(&PathElement::new([(left + from, middle), (left + to, middle)], colour.stroke_width(2)))?;
            }
            if series.style == Style::Band {
                legend
                    .draw(&Rectangle::new([(left, middle - 6), (left + 24, middle + 6)], colour.mix(0.2).filled()))?;
            }
            if let Some(dot) = series.style.dot(colour) {
                legend.draw(&Circle::new((left + 12, middle), 4, dot))?;
            }
            legend.draw(&Text::new(label, (left + 32, middle - 5), font))?;
        }
        Ok(page.present()?)
    }
}

impl Style {
    fn dot(self, colour: RGBColor) -> Option<ShapeStyle> {
        match self {
            Self::Dots | Self::DottedLine => Some(colour.filled()),
            Self::Cloud => Some(colour.mix(0.35).filled()),
            Self::Rings => Some(colour.stroke_width(2)),
            _ => None,
        }
    }
}
