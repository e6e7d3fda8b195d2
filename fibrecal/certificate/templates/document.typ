// All text arrives as JSON strings, which typst never reads as markup.
#let doc = json("document.json")
#let (ink, red, grey) = (rgb("#1d3f66"), rgb("#b3261e"), rgb("#505050"))
#let marks = doc.marks.join(" ", default: "")

#set document(title: (marks + " " + doc.running).trim(), author: doc.letterhead.first())
#set text(
  font: ("Libertinus Serif", "DejaVu Sans"), size: 10pt, lang: "en",
  number-width: "tabular", ligatures: false, hyphenate: false,
)
#set par(leading: 0.5em, spacing: 0.8em)
#set page(
  paper: "a4",
  margin: (x: 20mm, top: 21mm, bottom: 19mm),
  header: context text(8.5pt, grid(
    columns: (1fr, auto, 1fr), column-gutter: 1em, align: (left, center, right),
    doc.running,
    text(red, weight: "bold", marks),
    [Page #counter(page).display() of #counter(page).final().first()],
  )),
  footer: text(7.5pt, grey, doc.footer),
  background: if marks != "" {
    rotate(-50deg, text(64pt, rgb("#f9eeed"), weight: "bold", doc.marks.join("\n")))
  },
)
#show heading: set text(11.5pt, ink)
#show heading: set block(above: 1.3em, below: 0.7em)

#for file in doc.attachments {
  pdf.attach(
    file.name, relationship: file.relationship, mime-type: file.media, description: file.description,
  )
}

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
  block(sticky: block_.rows.len() < 3, grid(
    columns: (34mm, 1fr), column-gutter: 0.8em, row-gutter: 0.6em,
    ..block_.rows.map(row => (text(grey, row.first()), wrapped(row.last()))).flatten(),
  ))
}

#let rows(block_) = {
  let count = block_.header.len()
  set text(if count > 7 { 7.5pt } else { 9pt })
  let caption = if block_.caption != "" {
    (table.cell(colspan: count, fill: none, align: left, inset: (x: 0pt), strong(block_.caption)),)
  }
  let cells = block_.rows.enumerate().map(((place, row)) => row.enumerate().map(((column, cell)) => {
    let words = if block_.numeric.at(column) { cell.replace(" ", "\u{a0}") } else { wrapped(cell) }
    if place in block_.flagged { text(red, weight: "bold", words) } else { words }
  }))
  block(above: 1em, below: 1em, breakable: not block_.short, table(
    columns: block_.widths.map(share => if share == none { auto } else { share * 1fr }),
    align: (column, _) => if block_.numeric.at(column) { right } else { left },
    stroke: (_, _) => (bottom: 0.4pt + rgb("#c8cdd3")),
    inset: (x: 4pt, y: 3.2pt),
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
    par(text(8.5pt, grey, words))
  } else { par(words) }
}

#block(width: 100%, stroke: (bottom: 1.2pt + ink), inset: (bottom: 8pt), grid(
  columns: (1fr, auto), column-gutter: 1em, align: horizon,
  {
    text(14pt, ink, weight: "bold", doc.letterhead.first())
    for line in doc.letterhead.slice(1) { linebreak(); line }
  },
  if doc.logo != none {
    context {
      let size = measure(image(doc.logo))
      image(doc.logo, alt: "Logo", height: calc.min(16mm, 45mm * (size.height / size.width)))
    }
  },
))
#block(above: 14pt, below: 8pt, text(21pt, ink, weight: "bold", doc.title))
#block(below: 11pt, text(12pt, doc.subtitle))

#for block_ in doc.blocks {
  if block_.kind == "Heading" {
    if block_.new_page { pagebreak(weak: true) }
    heading(block_.text)
  } else if block_.kind == "Paragraph" {
    paragraph(block_)
  } else if block_.kind == "Fields" {
    fields(block_)
  } else if block_.kind == "Grid" {
    rows(block_)
  } else {
    block(breakable: false, above: 1.1em, {
      if block_.title != "" { block(below: 0pt, text(9pt, strong(block_.title))) }
      image(block_.file, width: 100%)
    })
  }
}
