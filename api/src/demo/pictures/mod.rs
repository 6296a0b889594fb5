//! The pictures of the sample collection, drawn in code so that the source holds no image files.

mod boats;
mod buildings;
mod canvas;
mod chance;
mod coast;
mod hills;
mod land;
mod plants;
mod sky;
mod water;

use canvas::{Canvas, Format};

/// The part of the sample collection that a picture belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Series {
    Hills,
    Coast,
}

/// A picture's catalogue entry and the means to draw it.
pub(super) struct Picture {
    pub(super) slug: &'static str,
    pub(super) title: &'static str,
    pub(super) description: &'static str,
    pub(super) subjects: &'static [&'static str],
    pub(super) series: Series,
    format: Format,
    scene: fn(&mut Canvas),
}

impl Picture {
    /// Draws the picture, the same every time. `None` means that no canvas could be made for it.
    pub(super) fn draw(&self) -> Option<image::RgbImage> {
        let mut canvas = Canvas::new(self.format)?;
        (self.scene)(&mut canvas);
        canvas.print()
    }
}

pub(super) static PICTURES: [Picture; 8] = [
    Picture {
        slug: "ridges-at-dawn",
        title: "Ridges at Dawn",
        description: "The sun rises over wooded ridges that fade into the morning mist.",
        subjects: &["Mountains", "Sunrise", "Mist", "Pines"],
        series: Series::Hills,
        format: Format::Landscape,
        scene: hills::ridges_at_dawn,
    },
    Picture {
        slug: "autumn-lake",
        title: "Autumn Lake",
        description: "Snowy peaks and golden larches are mirrored in a still lake with a rowing boat on it.",
        subjects: &["Mountains", "Lakes", "Autumn", "Boats"],
        series: Series::Hills,
        format: Format::Landscape,
        scene: hills::autumn_lake,
    },
    Picture {
        slug: "waterfall-by-moonlight",
        title: "Waterfall by Moonlight",
        description: "A waterfall drops between pine-topped cliffs under a full moon.",
        subjects: &["Waterfalls", "Moon", "Night", "Pines"],
        series: Series::Hills,
        format: Format::Portrait,
        scene: hills::waterfall_by_moonlight,
    },
    Picture {
        slug: "summer-fields",
        title: "Summer Fields",
        description: "A farmhouse stands among poplars above rolling fields of wheat and poppies.",
        subjects: &["Fields", "Farms", "Summer", "Clouds"],
        series: Series::Hills,
        format: Format::Landscape,
        scene: hills::summer_fields,
    },
    Picture {
        slug: "lighthouse-at-dusk",
        title: "Lighthouse at Dusk",
        description: "A striped lighthouse shines from its rock as the first stars come out.",
        subjects: &["Lighthouses", "Sea", "Night", "Stars"],
        series: Series::Coast,
        format: Format::Portrait,
        scene: coast::lighthouse_at_dusk,
    },
    Picture {
        slug: "fair-wind",
        title: "Fair Wind",
        description: "Sailing boats race across a blue swell beneath tall summer clouds.",
        subjects: &["Boats", "Sea", "Summer", "Clouds"],
        series: Series::Coast,
        format: Format::Landscape,
        scene: coast::fair_wind,
    },
    Picture {
        slug: "sea-stacks-at-sunset",
        title: "Sea Stacks at Sunset",
        description: "Seabirds circle dark pillars of rock while the sun sinks into a calm sea.",
        subjects: &["Rocks", "Sea", "Sunset", "Birds"],
        series: Series::Coast,
        format: Format::Landscape,
        scene: coast::sea_stacks_at_sunset,
    },
    Picture {
        slug: "harbour-morning",
        title: "Harbour Morning",
        description: "Painted houses climb the hill behind a quiet harbour where boats are setting out.",
        subjects: &["Harbours", "Villages", "Boats", "Sea"],
        series: Series::Coast,
        format: Format::Landscape,
        scene: coast::harbour_morning,
    },
];

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::PICTURES;

    #[test]
    fn a_picture_draws_the_same_twice_and_is_not_blank() {
        let picture = &PICTURES[0];
        let drawn = picture.draw();
        assert!(drawn == picture.draw(), "the two drawings differ");

        let colours: HashSet<_> = drawn.iter().flat_map(|image| image.pixels().step_by(997)).collect();
        assert!(colours.len() > 500, "only {} colours", colours.len());
    }
}
