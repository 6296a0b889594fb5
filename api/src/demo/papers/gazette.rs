//! A small newspaper. Each issue is a PDF of two pages, so its words have places without OCR.

use std::fmt::Write;

pub(in crate::demo) const TITLE: &str = "The Harbour Gazette";
const LINE_CHARS: usize = 44;

pub(in crate::demo) struct Issue {
    pub(in crate::demo) date: &'static str,
    pub(in crate::demo) day: &'static str,
    /// Each story's headline and text. A page has two.
    stories: [(&'static str, &'static str); 4],
}

pub(in crate::demo) static ISSUES: [Issue; 3] = [
    Issue {
        date: "1901-08-03",
        day: "3 August 1901",
        stories: [
            (
                "A Herring Glut",
                "The drifters came in on Thursday so deep with herring that the coopers ran out of barrels by noon. Carts were borrowed from the brewery, and the gutting went on by lantern until the turn of the tide.",
            ),
            (
                "The New Slipway",
                "Work on the slipway has stopped for want of oak. The foreman expects a schooner with timber before the month is out, and asks that children be kept off the staging until then.",
            ),
            (
                "Lost",
                "A brass telescope, between the customs house and the chapel steps. The finder may leave it with the ferryman, who has been given a shilling for the purpose.",
            ),
            (
                "Arrivals",
                "The collier Patience, with coal. The ketch Two Sisters, with slates and a pianoforte. The packet is a day late, having waited for the mails.",
            ),
        ],
    },
    Issue {
        date: "1901-08-17",
        day: "17 August 1901",
        stories: [
            (
                "Gale in the Night",
                "A gale from the south-west took the roof off the net loft and laid it in the rectory garden. The lifeboat was launched at two, and brought in a crew of five from a brig that had dragged her anchors.",
            ),
            (
                "The Telescope Found",
                "The telescope that was advertised in our last number was in its owner's other coat. The ferryman has kept the shilling.",
            ),
            (
                "Prices",
                "Herring are dearer, the fleet having been kept in for four days. Salt is unchanged. Rope is not to be had.",
            ),
            (
                "The Slipway",
                "The schooner with the oak has been sighted off the point, and has been blown out of sight again. The foreman remains hopeful.",
            ),
        ],
    },
    Issue {
        date: "1902-01-04",
        day: "4 January 1902",
        stories: [
            (
                "The Slipway Opened",
                "The slipway was opened on New Year's Day, before a crowd that stood an hour in the sleet. The lifeboat was the first to go down it, somewhat sooner than the band had been told to expect.",
            ),
            (
                "Ice at the Quay",
                "There has been ice in the inner basin for the first time in eleven winters. The swans have gone up the river, and are said to be living at the expense of the mill.",
            ),
            (
                "Evening Classes",
                "Navigation will be taught on Mondays in the sail loft. Pupils should bring a slate, a candle and a piece of string.",
            ),
            (
                "To Correspondents",
                "We cannot print any more verses about the gale, having no more room for the word billows.",
            ),
        ],
    },
];

fn lines(text: &str) -> Vec<String> {
    let mut lines = Vec::<String>::new();
    for word in text.split(' ') {
        match lines.last_mut().filter(|line| line.len() + word.len() < LINE_CHARS) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(word.to_owned()),
        }
    }
    lines
}

impl Issue {
    /// The drawing commands of one page. The texts have no character that a PDF string would need escaped.
    fn page(&self, number: usize) -> String {
        let mut page =
            "0.96 0.94 0.88 rg 0 0 480 400 re f 0.12 g 30 316 420 1.5 re f 239.7 40 0.6 260 re f\n".to_owned();
        let mut write = |font: &str, size: u32, (x, y): (usize, usize), text: &str| {
            let _ = writeln!(page, "BT /{font} {size} Tf {x} {y} Td ({text}) Tj ET");
        };
        write("Head", 34, (82, 348), TITLE);
        write("Text", 10, (30, 324), &format!("Saturday, {}", self.day));
        write("Text", 10, (422, 324), &format!("Page {number}"));
        for ((headline, text), x) in self.stories[2 * number - 2..2 * number].iter().zip([30, 250]) {
            write("Head", 16, (x, 286), headline);
            lines(text).iter().enumerate().for_each(|(row, line)| write("Text", 11, (x, 264 - 16 * row), line));
        }
        page
    }

    pub(in crate::demo) fn pdf(&self) -> Vec<u8> {
        let font = |name| format!("<< /Type /Font /Subtype /Type1 /BaseFont /{name} /Encoding /WinAnsiEncoding >>");
        let mut objects = vec![
            "<< /Type /Catalog /Pages 2 0 R >>".to_owned(),
            "<< /Type /Pages /Kids [5 0 R 7 0 R] /Count 2 >>".to_owned(),
            font("Times-Roman"),
            font("Times-Bold"),
        ];
        for content in [1, 2].map(|number| self.page(number)) {
            let (fonts, next) = ("<< /Font << /Text 3 0 R /Head 4 0 R >> >>", objects.len() + 2);
            objects.push(format!(
                "<< /Type /Page /Parent 2 0 R /MediaBox [0 0 480 400] /Resources {fonts} /Contents {next} 0 R >>"
            ));
            objects.push(format!("<< /Length {} >>\nstream\n{content}\nendstream", content.len()));
        }
        let (mut file, mut table) = ("%PDF-1.4\n".to_owned(), "0000000000 65535 f \n".to_owned());
        for (object, number) in objects.iter().zip(1..) {
            let _ =
                (writeln!(table, "{:010} 00000 n ", file.len()), writeln!(file, "{number} 0 obj\n{object}\nendobj"));
        }
        let (count, start) = (objects.len() + 1, file.len());
        format!("{file}xref\n0 {count}\n{table}trailer\n<< /Size {count} /Root 1 0 R >>\nstartxref\n{start}\n%%EOF\n")
            .into()
    }
}
