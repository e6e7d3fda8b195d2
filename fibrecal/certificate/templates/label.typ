// One label of 70 × 36 mm. All text arrives as JSON strings, which typst never reads as markup.
#let doc = json("document.json")
#let (width, height, margin) = (70mm, 36mm, 2.5mm)
#set document(title: doc.running, author: doc.letterhead.first())
#set page(width: width, height: height, margin: margin)
#set text(font: "DejaVu Sans", lang: "en", ligatures: false, hyphenate: false)
#set par(leading: 0.35em)

#let label = {
  show regex("\S{24,}"): word => word.text.clusters().map(box).join()
  block(width: 100%, below: 0.5em, stroke: (bottom: 0.5pt), inset: (bottom: 0.4em), grid(
    columns: (1fr, auto), column-gutter: 0.5em,
    strong(doc.letterhead.first()), strong(doc.marks.join(" ", default: "")),
  ))
  grid(
    columns: (auto, 1fr), column-gutter: 0.7em, row-gutter: 0.45em,
    ..doc.blocks.first().rows.map(row => (row.first(), strong(row.last()))).flatten(),
  )
}

// The largest type at which it fits.
#context {
  let fits(size) = measure(text(size, label), width: width - 2 * margin).height < height - 2 * margin
  let size = range(16, 3, step: -1).map(half => half * 0.5pt).find(fits)
  text(if size == none { 2pt } else { size }, label)
}
