//! Expands a preset specimen into shapes, notches, loads and gauges. Nothing past this file knows about beams.

use super::{Axis, Beam, Gauge, Load, Notch, Region, Shape, Spec, Specimen};

/// The specimen in general terms.
#[derive(Debug, Clone)]
pub struct Part {
    pub shape: Shape,
    pub thickness: Option<f64>,
    pub notches: Vec<Notch>,
    pub regions: Vec<Region>,
    pub loads: Vec<Load>,
    pub gauges: Vec<Gauge>,
}

fn rectangle(min: [f64; 2], max: [f64; 2]) -> Shape {
    Shape::Box { min: min.into(), max: max.into() }
}

fn opening(name: &str, from: [f64; 2], to: [f64; 2]) -> Gauge {
    Gauge { name: name.into(), from: from.into(), to: Some(to.into()), direction: None }
}

impl Part {
    pub fn of(spec: &Spec) -> Self {
        let mut part = match spec.specimen {
            Specimen::ThreePointBend(ref beam) => Self::beam(beam, &[0.0]),
            Specimen::FourPointBend(ref beam) => {
                let half = 0.5 * beam.load_span();
                Self::beam(beam, &[-half, half])
            }
            Specimen::DirectTension { length, depth, thickness, notch_depth, grip_length } => {
                let mut bar = Self::bar(length, depth, grip_length.unwrap_or(0.2 * length), notch_depth);
                bar.thickness = Some(thickness);
                bar
            }
            Specimen::Custom { ref shape, thickness } => Self { thickness, ..Self::plain(shape.clone()) },
        };
        // The user's come first, so that an index in a message is the index in the config.
        part.notches.splice(..0, spec.notches.iter().cloned());
        part.regions.splice(..0, spec.regions.iter().cloned());
        if !spec.gauges.is_empty() {
            part.gauges.clone_from(&spec.gauges);
        }
        if !spec.loading.loads.is_empty() {
            part.loads.clone_from(&spec.loading.loads);
        }
        part
    }

    fn plain(shape: Shape) -> Self {
        Self { shape, thickness: None, notches: vec![], regions: vec![], loads: vec![], gauges: vec![] }
    }

    /// `load_offsets` are measured from midspan.
    fn beam(beam: &Beam, load_offsets: &[f64]) -> Self {
        let middle = 0.5 * beam.length;
        let bearing = |offset: f64, driven: bool| Load::Bearing {
            at: [middle + offset, if driven { beam.depth } else { 0.0 }],
            direction: [0.0, if driven { -1.0 } else { 1.0 }],
            width: beam.bearing_width(),
            driven,
        };
        let supports = [-0.5, 0.5].map(|side| bearing(side * beam.span, false));
        let notch = middle + beam.notch_offset;
        let notched = beam.notch_depth > 0.0;
        // Without a notch the crack may open far from the load, so the gauge covers most of the span.
        let reach = if notched { 0.1 * beam.depth } else { 0.4 * beam.span };
        Self {
            thickness: Some(beam.thickness),
            notches: notched
                .then_some(Notch { from: [notch, 0.0], to: [notch, beam.notch_depth] })
                .into_iter()
                .collect(),
            loads: load_offsets.iter().map(|&offset| bearing(offset, true)).chain(supports).collect(),
            gauges: vec![opening("cmod", [(notch - reach).max(0.0), 0.0], [(notch + reach).min(beam.length), 0.0])],
            ..Self::plain(rectangle([0.0, 0.0], [beam.length, beam.depth]))
        }
    }

    fn bar(length: f64, depth: f64, grip: f64, notch_depth: f64) -> Self {
        let end = |x: f64| rectangle([x, 0.0], [x, depth]);
        let grip_from =
            |x: f64| Region { shape: rectangle([x, 0.0], [x + grip, depth]), material: None, unbreakable: true };
        let notch = |y: f64, to: f64| Notch { from: [0.5 * length, y], to: [0.5 * length, to] };
        let pull = Load::Displacement {
            region: end(length),
            direction: vec![1.0, 0.0],
            driven: true,
            value: None,
            history: None,
        };
        Self {
            notches: if notch_depth > 0.0 {
                vec![notch(0.0, notch_depth), notch(depth, depth - notch_depth)]
            } else {
                vec![]
            },
            regions: vec![grip_from(0.0), grip_from(length - grip)],
            loads: vec![pull, Load::Fixed { region: end(0.0), axes: Some(vec![Axis::X]) }],
            gauges: vec![opening("elongation", [grip, 0.5 * depth], [length - grip, 0.5 * depth])],
            ..Self::plain(rectangle([0.0, 0.0], [length, depth]))
        }
    }

    /// Every shape in the part, with the key that holds it.
    pub fn shapes(&self) -> Vec<(String, &Shape)> {
        let regions =
            self.regions.iter().enumerate().map(|(at, region)| (format!("regions[{at}].shape"), &region.shape));
        let loaded = |(at, load)| Some((format!("loading.loads[{at}].region"), Load::region(load)?));
        let tops = [("specimen.shape".into(), &self.shape)].into_iter().chain(regions);
        tops.chain(self.loads.iter().enumerate().filter_map(loaded))
            .flat_map(|(key, shape): (String, &Shape)| shape.parts().into_iter().map(move |part| (key.clone(), part)))
            .collect()
    }
}

impl Beam {
    pub fn bearing_width(&self) -> f64 {
        self.bearing_width.unwrap_or(0.1 * self.depth)
    }

    pub fn load_span(&self) -> f64 {
        self.load_span.unwrap_or(self.span / 3.0)
    }
}

impl Specimen {
    /// A beam's elastic bending stress per unit of load, on its gross section.
    pub fn nominal_strength_per_load(&self) -> Option<f64> {
        let (beam, arm) = match self {
            Self::ThreePointBend(beam) => (beam, beam.span),
            Self::FourPointBend(beam) => (beam, beam.span - beam.load_span()),
            _ => return None,
        };
        Some(3.0 * arm / (2.0 * beam.thickness * beam.depth.powi(2)))
    }
}
