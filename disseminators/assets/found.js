// Scrolls a text to the first of the words that were searched for, unless the address or the reader has chosen a place.
if (!location.hash && scrollY === 0) document.getElementById("found")?.scrollIntoView({ block: "center" });
