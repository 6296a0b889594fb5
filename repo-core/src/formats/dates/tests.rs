use super::{DateRange, doubt_about};

/// Each row has texts with `|` between them, and the first and last day that all of them give.
fn check(rows: &[(&str, &str, &str)], is_ambiguous: bool) {
    let mut wrong = Vec::new();
    for (texts, first, last) in rows {
        for text in texts.split('|') {
            let range = DateRange::read(text).map(|it| (it.first.to_string(), it.last.to_string(), it.is_ambiguous));
            if range != Some((first.to_string(), last.to_string(), is_ambiguous)) {
                wrong.push(format!("{text}: {range:?}"));
            }
            assert_eq!(doubt_about(text).is_some(), range.is_none_or(|it| it.2), "{text}");
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn single_dates_as_cataloguers_type_them_give_their_ranges() {
    let rows = [
        ("1901|[1901?]|c. 1901|ca.1901|c1901|Spring 1901|Fall, 1901|1901.|1901-00-00", "1901-01-01", "1901-12-31"),
        ("1091 [i.e. 1901]|A.D. 1901|copyright 1901", "1901-01-01", "1901-12-31"),
        ("1901-03-14|14 March 1901|Mar. 14th, 1901|14.03.1901|3/14/1901|19010314", "1901-03-14", "1901-03-14"),
        ("1901 March 14|Thursday, March 14, 1901|ca. 1901-03-14|1901–03–14", "1901-03-14", "1901-03-14"),
        ("1901/03/14 09:30|1901:03:14 09:30:00|1901-03-14T09:30:00.5-05:00", "1901-03-14", "1901-03-14"),
        ("1904-02|February 1904|02/1904|1904/02|ca. 1904-02|1904-02-00", "1904-02-01", "1904-02-29"),
        ("1910s|1910's|191-|[191-?]|191X|191?|191_|mid-1910s", "1910-01-01", "1919-12-31"),
        ("14th century|Fourteenth Century|mid-14th century|14th c.|13uu|13--|[13--?]", "1300-01-01", "1399-12-31"),
        ("13??|late 1300s|14th cent. A.D.", "1300-01-01", "1399-12-31"),
        ("30s BCE|39-30 BC", "-0038-01-01", "-0029-12-31"),
        ("AD 79|79 CE|79AD", "0079-01-01", "0079-12-31"),
    ];
    check(&rows, false);
}

#[test]
fn spans_as_cataloguers_type_them_give_their_ranges() {
    let rows = [
        ("March 3-5, 1901|3-5 March 1901|1901 March 3-5|March 3 and 5, 1901", "1901-03-03", "1901-03-05"),
        ("1901-03-03/05|3rd to 5th March 1901|March 3rd–5th 1901", "1901-03-03", "1901-03-05"),
        ("March 9-13, 1912|9–13 Mar. 1912", "1912-03-09", "1912-03-13"),
        ("14.-16.3.1901|1901-03-14T09:30/1901-03-16T10:00", "1901-03-14", "1901-03-16"),
        ("March 30-April 2, 1901|30 March - 2 April 1901|1901 March 30-April 2", "1901-03-30", "1901-04-02"),
        ("1901-03/05|March-May 1901|Mar./May 1901|1901 March-May|March 1901/May 1901", "1901-03-01", "1901-05-31"),
        ("1901-03-14/1902-01|1901-03-14 to January 1902", "1901-03-14", "1902-01-31"),
        ("1910/11|1910–11|Winter 1910-11|1910 or 1911|1910-1|1910, 1911|1911, c1910", "1910-01-01", "1911-12-31"),
        ("ca. 1905-10|[1905-10]|1905–10|1905-1906; 1910", "1905-01-01", "1910-12-31"),
        ("1910-1919|1910-19|1910/1919|between 1910 and 1919|ca. 1910-ca. 1919", "1910-01-01", "1919-12-31"),
        ("1914-33", "1914-01-01", "1933-12-31"),
        ("1899-00|1899/00|1899-900", "1899-01-01", "1900-12-31"),
        ("1910s-20s|1910s-1920s", "1910-01-01", "1929-12-31"),
        (
            "1901-1950, bulk 1920-1930|1901-1950 (bulk 1920s), undated|1901-1950 and undated|1901-1950, n.d.",
            "1901-01-01",
            "1950-12-31",
        ),
        ("14th-15th century|late 14th to early 15th centuries", "1300-01-01", "1499-12-31"),
        ("500-401 B.C.|5th century BCE", "-0499-01-01", "-0400-12-31"),
        ("1190/85 BC|1190-85 BC", "-1189-01-01", "-1184-12-31"),
        ("100-50 BC", "-0099-01-01", "-0049-12-31"),
        ("27 BC - AD 14|27 BCE-14 CE", "-0026-01-01", "0014-12-31"),
        ("before 1900|pre-1900|not after 1899", "-9999-01-01", "1899-12-31"),
        ("1901-|after 1900|1901-present|[not before 1901]", "1901-01-01", "9999-12-31"),
    ];
    check(&rows, false);
}

#[test]
fn edtf_gives_its_ranges() {
    let rows = [
        ("1950-XX|1950-XX-XX|1950%|1950~|1950?|1950-uu", "1950-01-01", "1950-12-31"),
        ("1950-03-XX|1950-03~|1950-?03", "1950-03-01", "1950-03-31"),
        ("1985-04-12T23:20:30|1985-04-12T23:20:30Z|1985-04-12T23:20:30-04", "1985-04-12", "1985-04-12"),
        ("195X-01~", "1950-01-01", "1959-01-31"),
        ("19XX-02-29", "1900-02-28", "1999-02-28"),
        ("1984-1X", "1984-10-01", "1984-12-31"),
        ("-0427", "-0427-01-01", "-0427-12-31"),
        ("-04XX", "-0499-01-01", "-0400-12-31"),
        ("Y-170000002", "-170000002-01-01", "-170000002-12-31"),
        ("2001-21|2001-21?", "2001-03-01", "2001-05-31"),
        ("1950-23~", "1950-09-01", "1950-11-30"),
        ("1905-10", "1905-10-01", "1905-10-31"),
        ("1984?/2004-06~", "1984-01-01", "2004-06-30"),
        ("../1985|/1985|[..1985]", "-9999-01-01", "1985-12-31"),
        ("1985-04/..|1985-04/|[1985-04..]", "1985-04-01", "9999-12-31"),
        ("[1667,1668,1670..1672]|{1667, 1672}|[1672,1667]", "1667-01-01", "1672-12-31"),
    ];
    check(&rows, false);
}

#[test]
fn a_date_with_two_readings_covers_both_and_is_doubted() {
    let rows = [
        ("03/04/1901", "1901-01-01", "1901-12-31"),
        ("1901/05", "1901-01-01", "1905-12-31"),
        ("1912-23", "1912-01-01", "1923-12-31"),
        ("2020-21", "2020-01-01", "2021-12-31"),
    ];
    check(&rows, true);
    let declared = DateRange::read_edtf("1912-23").unwrap();
    assert_eq!([declared.first, declared.last].map(|day| day.to_string()), ["1912-09-01", "1912-11-30"]);
}

#[test]
fn what_cannot_be_read_or_cannot_exist_has_no_range_and_is_doubted() {
    let impossible = "1919-1910|1901-02-30|1900-02-29|February 30, 1901|1950-13|March 9-3, 1901|1901-05/03|0000-00-00";
    let unclear = "3/4/01|45123|é-é|12|../..|/|XXXX-12-XX|Dec.-Jan. 1901|Meiji 34|March 3|[,]|Y1901";
    for text in impossible.split('|').chain(unclear.split('|')) {
        assert_eq!(DateRange::read(text), None, "{text}");
        assert!(doubt_about(text).unwrap().contains(text), "{text}");
    }
    for (text, doubt) in
        [("03/04/1901", "day and month"), ("3/4/01", "the year"), ("1901-02-30", "no day"), ("45123", "number")]
    {
        assert!(doubt_about(text).unwrap().contains(doubt), "{text}");
    }
    assert_eq!(
        ["n.d.", "[s.d.]", "Undated"].map(|text| (DateRange::read(text), doubt_about(text))),
        [const { (None, None) }; 3]
    );
}

#[test]
fn no_text_panics_or_gives_a_range_that_runs_backwards() {
    let pieces =
        Vec::from_iter("1901|03|5|00|21|XX|Y|-|/|..|,| |[|]|?|bc|ad|march|s|century|th|é|before|9999".split('|'));
    let mut random = fastrand::Rng::with_seed(21);
    for _ in 0..20_000 {
        let text = String::from_iter((0..random.usize(1..8)).map(|_| pieces[random.usize(..pieces.len())]));
        assert!(DateRange::read(&text).is_none_or(|range| range.first <= range.last), "{text}");
    }
}
