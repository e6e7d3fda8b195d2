// All text arrives as JSON strings, which typst never reads as markup.
#let doc = json("document.json")
#let (ink, red, grey) = (rgb("#1d3f66"), rgb("#b3261e"), rgb("#505050"))
// Each further line of the laboratory's footer takes room from the page.
#let footer-lines = doc.footer.split("\n").map(line => calc.ceil(line.clusters().len() / 125)).sum()
#let margin = (x: 19mm, top: 20mm, bottom: 15mm + 3.2mm * footer-lines)
#let marks = doc.marks.join(" ", default: "")

#set document(title: (marks + " " + doc.running).trim(), author: doc.letterhead.first())
#set text(
  font: ("Libertinus Serif", "DejaVu Sans"), size: 10pt, lang: "en",
  number-width: "tabular", ligatures: false, hyphenate: false,
)
#set par(leading: 0.5em, spacing: 0.8em)
#set page(
  paper: ("A4": "a4", "Letter": "us-letter").at(doc.paper),
  margin: margin,
  header: context text(8.5pt, grid(
    columns: (1fr, auto, 1fr), column-gutter: 1em, align: (left, center, right),
    doc.running,
    text(red, weight: "bold", marks),
    [Page #counter(page).display() of #counter(page).final().first()],
  )),
  footer: text(7.5pt, grey, doc.footer),
  footer-descent: 4mm,
  background: if marks != "" {
    rotate(-50deg, text(64pt, rgb("#f9eeed"), weight: "bold", doc.marks.join("\n")))
  },
)
#show heading: set text(11.5pt, ink)
#show heading: set block(above: 1.2em, below: 0.6em)

#for file in doc.attachments {
  pdf.attach(
    file.name, relationship: file.relationship, mime-type: file.media, description: file.description,
  )
}

#let measures = regex("[-+−]?\d[\d.,]* (nm|µm|dBm|dB|°C|%)")

// A word that is wider than its column may break anywhere.
#let wrapped(words) = if words.contains(regex("\S{28}")) {
  show regex("\S{28,}"): word => word.text.clusters().map(box).join()
  words
} else { words }

#let fields(block_) = if block_.to_sign {
  block(above: 1.5em, below: 1em, breakable: false, grid(
    columns: (1fr,) * block_.rows.len(), column-gutter: 1.2em,
    ..block_.rows.map(row => text(grey, row.first())),
    ..block_.rows.map(row => grid.cell(
      stroke: (bottom: 0.5pt), inset: (y: 0.6em), wrapped(row.last()),
    )),
  ))
} else {
  show measures: box  // a unit stays with its number
  block(sticky: block_.rows.len() < 3, grid(
    columns: (10em, 1fr), column-gutter: 0.8em, row-gutter: 0.55em,
    ..block_.rows.map(row => (text(grey, row.first()), wrapped(row.last()))).flatten(),
  ))
}

#let rows(block_) = {
  let count = block_.header.len()
  set text(0.9em * block_.scale)
  let caption = if block_.caption != "" {
    (table.cell(colspan: count, fill: none, align: left, inset: (x: 0pt), strong(block_.caption)),)
  }
  let cells = block_.rows.enumerate().map(((place, row)) => row.enumerate().map(((column, cell)) => {
    let words = if block_.numeric.at(column) { cell.replace(" ", "\u{a0}") } else { wrapped(cell) }
    if place in block_.flagged { text(red, weight: "bold", words) } else { words }
  }))
  block(above: 0.8em, below: 0.8em, breakable: not block_.short, sticky: block_.at("sticky", default: false), table(
    columns: block_.widths.map(share => if share == none { auto } else { share * 1fr }),
    align: (column, _) => if block_.numeric.at(column) { right } else { left },
    stroke: (_, _) => (bottom: 0.4pt + rgb("#c8cdd3")),
    inset: (x: 0.5em, y: 0.34em),
    table.header(
      ..caption,
      ..block_.header.map(cell => table.cell(fill: rgb("#e9eef4"), strong(cell))),
    ),
    ..cells.flatten().map(cell => table.cell(breakable: false, cell)),
  ))
}

#let paragraph(block_) = {
  let words = wrapped(block_.text)
  if block_.style == "alert" {
    block(
      width: 100%, inset: (x: 7pt, y: 5pt), stroke: (left: 3pt + red, rest: 0.5pt + red),
      text(red, weight: "bold", words),
    )
  } else if block_.style == "end" {
    block(width: 100%, stroke: (top: 0.5pt), inset: 7pt, align(center, strong(words)))
  } else if block_.style == "small" {
    block(above: 1em, below: 1.1em, sticky: block_ == doc.blocks.at(-2), text(0.85em, grey, words))
  } else if block_.style in ("lead", "note") {
    show measures: box
    block(above: 0.7em, below: 0.7em, sticky: block_.style == "lead", text(0.88em, words))
  } else { par(words) }
}

#let letterhead = {
  block(width: 100%, stroke: (bottom: 1.2pt + ink), inset: (bottom: 0.8em), grid(
    columns: (1fr,) + (auto,) * doc.emblems.len(), column-gutter: 1em, align: horizon,
    {
      text(1.4em, ink, weight: "bold", wrapped(doc.letterhead.first()))
      for line in doc.letterhead.slice(1) { linebreak(); wrapped(line) }
    },
    ..doc.emblems.map(file => context {
      let size = measure(image(file))
      image(file, height: calc.min(16mm, 45mm * (size.height / size.width)))
    }),
  ))
  block(above: 1.4em, below: 0.8em, text(2.1em, ink, weight: "bold", doc.title))
  block(below: 1.1em, text(1.2em, wrapped(doc.subtitle)))
}

#let draw(block_) = if block_.kind == "Heading" {
  heading(block_.text)
} else if block_.kind == "Paragraph" {
  paragraph(block_)
} else if block_.kind == "Fields" {
  fields(block_)
} else if block_.kind == "Grid" {
  rows(block_)
} else if block_.kind == "Drawing" {
  context {
    let size = measure(image(block_.file))
    align(center, image(block_.file, width: calc.min(size.width, 170mm, 110mm * (size.width / size.height))))
  }
} else {
  block(breakable: false, above: 0.7em, below: 0.7em, {
    if block_.title != "" { block(below: 0pt, text(0.9em, strong(block_.title))) }
    image(block_.file, width: 100%)
  })
}

// The first page takes the largest type at which it fits. If none does, it runs on.
#let rest = doc.blocks.position(block_ => block_.at("ends_first_page", default: false))
#if rest == none { letterhead } else {
  context {
    let first = letterhead + doc.blocks.slice(0, rest).map(draw).join()
    let (width, height) = (page.width - 2 * margin.x, page.height - margin.top - margin.bottom)
    let fits(size) = measure(text(size, first), width: width).height < height - 2pt
    let size = (10pt, 9.5pt, 9pt, 8.5pt).find(fits)
    if size == none { first } else { text(size, first) + pagebreak() }
  }
}
#text(9.5pt, doc.blocks.slice(if rest == none { 0 } else { rest }).map(draw).join())
