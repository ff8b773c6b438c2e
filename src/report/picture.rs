//! Draws pictures of a body in the xy plane, one pixel to a cell, with its notches, loads and gauges drawn over it.

use super::escape;
use crate::body::Body;
use crate::config::units::LENGTH;
use crate::config::{Load, Part};
use crate::grid::{Point, point};
use crate::text::figures;
use base64::prelude::{BASE64_STANDARD, Engine};

type Colour = [f64; 3];

const GREY: Colour = [222.0, 222.0, 218.0];
const DAMAGE: [Colour; 4] = [GREY, [250.0, 190.0, 70.0], [215.0, 60.0, 30.0], [70.0, 0.0, 20.0]];
const FIELD: [Colour; 4] = [[50.0, 20.0, 90.0], [40.0, 110.0, 150.0], [70.0, 185.0, 120.0], [250.0, 235.0, 90.0]];
/// A straight crack takes about this share of the bonds of the particles beside it.
const FULL_DAMAGE: f64 = 0.4;
const LOADED: &str = "#d55e00";
const HELD: &str = "#0072b2";

/// What to colour the particles by.
#[derive(Clone, Copy)]
pub enum Shading<'a> {
    /// Regions, and the particles under loads.
    Specimen,
    /// In 3D, the most through the thickness.
    Damage(&'a [f64]),
    /// Values in SI, from 0 to `top`, and the unit to show. In 3D, the middle layer.
    Field { values: &'a [f64], top: f64, unit: (&'a str, f64) },
}

fn blend(stops: &[Colour; 4], share: f64) -> Colour {
    let at = 3.0 * if share > 0.0 { share.min(1.0) } else { 0.0 };
    let below = (at as usize).min(2);
    std::array::from_fn(|channel| {
        stops[below][channel] + (stops[below + 1][channel] - stops[below][channel]) * (at - below as f64)
    })
}

fn encode(width: usize, height: usize, pixel: impl Fn(usize, usize) -> Option<Colour>) -> Vec<u8> {
    let rgba = |at: usize| {
        pixel(at % width, at / width).map_or([255, 255, 255, 0], |[r, g, b]| [r as u8, g as u8, b as u8, 255])
    };
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgba);
    let pixels: Vec<u8> = (0..width * height).flat_map(rgba).collect();
    encoder
        .write_header()
        .and_then(|mut writer| writer.write_image_data(&pixels))
        .expect("the sizes match, and memory takes any write");
    bytes
}

fn image(png: &[u8], [x, y, width, height]: [f64; 4]) -> String {
    format!(
        "<image x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" preserveAspectRatio=\"none\" \
         style=\"image-rendering:pixelated\" href=\"data:image/png;base64,{}\"/>\n",
        BASE64_STANDARD.encode(png)
    )
}

fn text(x: f64, y: f64, anchor: &str, words: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{}</text>\n", escape(words))
}

fn line([x1, y1]: [f64; 2], [x2, y2]: [f64; 2], colour: &str, width: f64) -> String {
    format!(
        "<line x1=\"{x1:.1}\" y1=\"{y1:.1}\" x2=\"{x2:.1}\" y2=\"{y2:.1}\" \
         stroke=\"{colour}\" stroke-width=\"{width}\"/>\n"
    )
}

pub struct Picture<'a> {
    pub body: &'a Body,
    pub part: &'a Part,
    pub shading: Shading<'a>,
}

impl Picture<'_> {
    /// The colour of each column of cells, row by row from the bottom.
    fn colours(&self) -> Vec<Option<Colour>> {
        let (body, [columns, rows, layers]) = (self.body, self.body.grid.counts);
        let mut loaded = vec![None; body.particles()];
        for (load, patch) in self.part.loads.iter().zip(&body.patches).filter(|(load, _)| load.region().is_some()) {
            let colour = if load.driven() || load.timed() { [213.0, 94.0, 0.0] } else { [0.0, 114.0, 178.0] };
            patch.members.iter().for_each(|member| loaded[member.0] = Some(colour));
        }
        let colour = |column: usize| {
            let through =
                (0..layers).filter_map(|layer| Some((layer, body.particle(column + layer * columns * rows)?)));
            let (_, middle) = through.clone().min_by_key(|(layer, _)| layer.abs_diff(layers / 2))?;
            Some(match self.shading {
                Shading::Damage(damage) => blend(
                    &DAMAGE,
                    (through.map(|(_, particle)| damage[particle]).fold(0.0, f64::max) / FULL_DAMAGE).sqrt(),
                ),
                Shading::Field { values, top, .. } => blend(&FIELD, values[middle] / top),
                Shading::Specimen => {
                    let plain = if body.zones[middle] > 0 { [190.0, 220.0, 190.0] } else { GREY };
                    // A faint chequer shows the cells.
                    let shade = if body.unbreakable[middle] { 0.75 } else { 1.0 }
                        - 0.04 * ((column % columns + column / columns) % 2) as f64;
                    loaded[middle].unwrap_or(plain.map(|channel| channel * shade))
                }
            })
        };
        (0..columns * rows).map(colour).collect()
    }

    /// The particles alone, enlarged to at least `width` pixels, with the notches in black.
    pub fn png(&self, width: usize) -> Vec<u8> {
        let (grid, colours) = (&self.body.grid, self.colours());
        let ([columns, rows, _], zoom) = (grid.counts, width.div_ceil(grid.counts[0].max(grid.counts[1])).max(1));
        let pixel = grid.spacing / zoom as f64;
        encode(columns * zoom, rows * zoom, |x, y| {
            let y = rows * zoom - 1 - y;
            let at = grid.origin + Point::new(x as f64 + 0.5, y as f64 + 0.5, 0.0) * pixel;
            let on_notch = width > 0 && self.body.cuts.iter().any(|cut| cut.distance(&at) < pixel);
            colours[x / zoom + y / zoom * columns].map(|colour| if on_notch { [0.0; 3] } else { colour })
        })
    }

    pub fn svg(&self) -> String {
        const WIDTH: f64 = 560.0;
        const MARGIN: f64 = 34.0;
        let grid = &self.body.grid;
        let scale = ((WIDTH - 2.0 * MARGIN) / grid.extent(0)).min(400.0 / grid.extent(1));
        let (width, height) = (scale * grid.extent(0), scale * grid.extent(1));
        let left = 0.5 * (WIDTH - width);
        let place =
            |at: Point| [left + scale * (at.x - grid.origin.x), MARGIN + height - scale * (at.y - grid.origin.y)];
        let mut drawing = image(&self.png(0), [left, MARGIN, width, height]);
        drawing.extend(self.body.cuts.iter().map(|cut| line(place(cut.from), place(cut.to), "black", 2.0)));
        for (load, patch) in self.part.loads.iter().zip(&self.body.patches) {
            let colour = if load.driven() || load.timed() { LOADED } else { HELD };
            let Some(along) = load.direction().and_then(|direction| point(&direction[..2]).try_normalize(1e-9)) else {
                continue;
            };
            let (across, pixel) = (Point::new(-along.y, along.x, 0.0), 1.0 / scale);
            let middle: Point =
                patch.members.iter().map(|&(particle, weight)| self.body.position(particle) * weight).sum();
            let tip = match load {
                Load::Bearing { width, .. } => {
                    let face = middle - along * (0.5 * grid.spacing + 2.0 * pixel);
                    drawing +=
                        &line(place(face - across * (0.5 * width)), place(face + across * (0.5 * width)), colour, 4.0);
                    face
                }
                Load::Roller { radius, .. } => {
                    let ([x, y], radius) = (place(patch.centre), radius * scale);
                    drawing += &format!(
                        "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\" fill=\"{colour}\" opacity=\"0.8\"/>\n"
                    );
                    continue;
                }
                _ => middle + along * (24.0 * pixel),
            };
            let back = |pixels: f64, aside: f64| place(tip - along * (pixels * pixel) + across * (aside * pixel));
            drawing.extend(
                [(24.0, 0.0), (9.0, 5.0), (9.0, -5.0)]
                    .map(|(pixels, aside)| line(back(pixels, aside), place(tip), colour, 2.0)),
            );
        }
        if let Shading::Specimen = self.shading {
            let ends = self
                .part
                .gauges
                .iter()
                .flat_map(|gauge| [Some(&gauge.from), gauge.to.as_ref()])
                .flatten()
                .map(|at| place(point(at)));
            drawing
                .extend(ends.map(|[x, y]| format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"3\" fill=\"#009e73\"/>\n")));
        }
        let foot = height + 2.0 * MARGIN + 10.0;
        let [across, up, spacing] = [grid.extent(0), grid.extent(1), grid.spacing].map(|length| LENGTH.show(length, 4));
        drawing += &text(MARGIN, foot, "start", &format!("{across} × {up}, spacing {spacing}"));
        let key = match self.shading {
            Shading::Specimen => None,
            Shading::Damage(_) => Some((&DAMAGE, 0.5, format!("{} % damage", 100.0 * FULL_DAMAGE))),
            Shading::Field { top, unit: (unit, factor), .. } => {
                Some((&FIELD, 1.0, format!("{} {unit}", figures(top / factor, 3))))
            }
        };
        if let Some((stops, power, top)) = key {
            drawing += &image(
                &encode(100, 1, |x, _| Some(blend(stops, (x as f64 / 99.0).powf(power)))),
                [WIDTH - 230.0, foot - 10.0, 110.0, 11.0],
            );
            drawing += &(text(WIDTH - 235.0, foot, "end", "0") + &text(WIDTH - 115.0, foot, "start", &top));
        }
        let total = (foot + 10.0).ceil();
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{total}\" \
             viewBox=\"0 0 {WIDTH} {total}\" font-family=\"sans-serif\" font-size=\"13\">\n\
             <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{drawing}</svg>\n"
        )
    }
}
