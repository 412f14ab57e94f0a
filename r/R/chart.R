# A partition's bars and a screen's timeline. Python chooses what they show, so all its plots agree.

low_colour <- "#0072B2"
high_colour <- "#D55E00"
flag_colour <- "#882255"
share_shades <- grDevices::colorRampPalette(c(low_colour, "white", high_colour))(101)
bar_fills <- c(plain = "#BBBBBB", low = low_colour, high = high_colour, flagged = flag_colour)

chart_of <- function(x, quantity = NULL, kind = NULL) {
  if (!is.null(kind) && x$analysis != "screen") fail("kind is for a result of cm_check or cm_screen.")
  chart <- x[["chart"]]
  if (is.null(chart) || length(c(quantity, kind))) chart <- call_method(x, "_chart", list(quantity = quantity, kind = kind))
  printable_chart(chart)
}

# The fonts of pdf() have no ellipsis.
printable_chart <- function(chart) {
  rapply(chart, function(text) gsub("\u2026", "...", text, fixed = TRUE), "character", how = "replace")
}

has_chart <- function(x) x$analysis %in% c("partition", "groups", "discriminant", "screen")

bar_parts <- function(chart) {
  bars <- chart$bars
  named <- bars[bars$mark != "heading" & !duplicated(bars$row), ]
  own <- bars[bars$mark %in% names(bar_fills), ]
  signs <- if (chart$two_sided) c(1, -1) else 1
  limits <- data.frame(row = rep(own$row, length(signs)), at = c(outer(own$threshold, signs)))
  list(
    own = own, named = named, rest = bars[bars$mark == "rest" & !is.na(bars$value), ],
    headings = bars[bars$mark == "heading", ], limits = limits[is.finite(limits$at), ],
    inks = ifelse(named$mark %in% c("plain", "rest"), "grey40", bar_fills[named$mark])
  )
}

inches <- function(labels, cex) max(graphics::strwidth(c("", labels), "inches", cex = cex))

# Lettering shrinks until each of so many rows has a line of this height to itself.
lettering <- function(height, rows) min(0.9, max(height, 0.5) / rows / graphics::par("csi") * 1.1)

# Above the plot, from the figure's left edge, and small enough to fit.
chart_title <- function(text, ...) {
  if ("main" %in% ...names() || !nzchar(text)) {
    return()
  }
  cex <- min(0.95, 0.96 * graphics::par("fin")[1] / inches(text, 1))
  graphics::text(graphics::grconvertX(0.02, "nfc"), graphics::grconvertY(1, "nfc"), text, adj = c(0, 1.8), cex = cex, xpd = NA)
}

key_at_foot <- function(...) {
  graphics::legend(
    graphics::grconvertX(0.5, "nfc"), graphics::grconvertY(0, "nfc"), ...,
    xjust = 0.5, yjust = 0, horiz = TRUE, bty = "n", cex = 0.75, xpd = NA,
    text.width = if (getRversion() >= "4.2.0") NA # or else each entry is as wide as the widest
  )
}

draw_bars <- function(chart, ...) {
  parts <- bar_parts(chart)
  own <- parts$own
  named <- parts$named
  size <- graphics::par("fin")
  line <- graphics::par("csi")
  count <- max(chart$bars$row) + 1
  cex <- lettering(size[2] - 7.2 * line, count)
  cex <- min(cex, 0.6 * size[1] / (inches(named$label, 1) + inches(named$remark, 0.9)))
  margins <- c(5 * line, inches(named$label, cex) + line, 2.2 * line, inches(named$remark, 0.9 * cex) + 1.6 * line)
  has_groups <- length(chart[["groups"]]) > 0
  if (has_groups) margins[4] <- (size[1] - margins[2] + inches(chart$groups, 0.75)) / 2 + 2 * line
  old <- graphics::par(mai = margins, mgp = c(2.2, 0.7, 0))
  on.exit(graphics::par(old))
  span <- range(0, chart$bars$value, own$low, own$high, parts$limits$at, finite = TRUE)
  draw(graphics::plot.default, list(
    x = NA, xlim = span, ylim = c(count - 0.4, -0.6), yaxs = "i", yaxt = "n", xlab = chart$quantity, ylab = "",
    bty = "n", cex.lab = 0.9, cex.axis = 0.85
  ), ...)
  chart_title(chart$title, ...)
  edges <- graphics::par("usr")
  graphics::rect(0, own$row - 0.33, own$value, own$row + 0.33, col = bar_fills[own$mark], border = NA)
  graphics::abline(v = 0, col = "grey60")
  graphics::segments(pmax(own$low, edges[1]), own$row, pmin(own$high, edges[2]), col = "grey15")
  graphics::points(parts$rest$value, parts$rest$row, pch = 20, col = "grey60")
  graphics::segments(parts$limits$at, parts$limits$row - 0.5, y1 = parts$limits$row + 0.5, lty = 3, lwd = 1.5)
  for (i in seq_len(nrow(parts$headings))) {
    row <- parts$headings$row[i]
    graphics::rect(edges[1], row - 0.45, edges[2], row + 0.45, col = "grey93", border = NA)
    graphics::text(edges[1], row, parts$headings$label[i], adj = -0.02, cex = cex, xpd = NA)
  }
  graphics::text(edges[1], named$row, named$label, adj = 1, cex = cex, xpd = NA)
  graphics::text(edges[2], named$row, named$remark, pos = 4, cex = 0.9 * cex, col = parts$inks, xpd = NA)
  arrows <- c(low = 25, high = 24)[named$mark]
  graphics::points(rep(edges[2], nrow(named)), named$row, pch = arrows, col = NA, bg = parts$inks, cex = cex, xpd = NA)
  drawn <- c(any(!is.na(own$low)), nrow(parts$limits) > 0)
  if (any(drawn)) key_at_foot(c(chart$interval_key, chart$threshold_key)[drawn], lty = c(1, 3)[drawn])
  if (has_groups) draw_standings(chart, replace(margins, c(2, 4), c(size[1] - margins[4] + line, inches(chart$groups, 0.75) + 2.5 * line)))
}

group_looks <- function(count) list(col = rep_len(colours, count), pch = rep_len(c(16, 15, 18, 17, 8), count))

draw_standings <- function(chart, margins) {
  dots <- chart$standings
  looks <- group_looks(length(chart$groups))
  rows <- graphics::par("usr")[3:4]
  graphics::par(mai = margins, new = TRUE)
  graphics::plot.default(
    NA, xlim = range(dots$z), ylim = rows, yaxs = "i", yaxt = "n", xlab = chart$standing_axis, ylab = "", bty = "n",
    cex.lab = 0.9, cex.axis = 0.85
  )
  graphics::abline(h = unique(dots$row), col = "grey90")
  graphics::abline(v = 0, col = "grey60")
  graphics::points(dots$z, dots$row + 0.3 * (dots$group / max(dots$group) - 0.5), col = looks$col[dots$group + 1], pch = looks$pch[dots$group + 1], cex = 1.2)
  graphics::legend(graphics::par("usr")[2], rows[2], chart$groups, col = looks$col, pch = looks$pch, bty = "n", cex = 0.75, xpd = NA)
}

timeline_parts <- function(chart) {
  shown <- function(values) replace(values, !is.finite(values) | chart$logarithmic & values <= 0, NA)
  edges <- chart$edges
  count <- length(chart$x)
  between <- c(edges[1], (chart$x[-1] + chart$x[-count]) / 2, edges[length(edges)])
  at <- if (length(chart$labels)) chart$ticks else pretty(chart$x)
  list(
    dots = data.frame(
      x = chart$x, y = shown(chart$height), flagged = chart$flagged,
      large = ifelse(chart$flagged, sum(chart$flagged), sum(!chart$flagged)) <= 100
    ),
    limit = data.frame(x = between, y = shown(chart$limit)[c(seq_len(count), count)]),
    cells = data.frame(
      left = edges[c(col(chart$shares))], right = edges[c(col(chart$shares)) + 1], row = c(row(chart$shares)) - 1,
      share = c(chart$shares)
    ),
    ticks = at, labels = if (length(chart$labels)) chart$labels else plain_numbers(at),
    slanted = sum(nchar(chart$labels)) > 40, middle = mean(range(edges)), count = length(chart$variables)
  )
}

plain_numbers <- function(x) vapply(x, format, "", big.mark = ",", scientific = 8)

# With room above for the words of an alarm.
height_range <- function(chart, parts) {
  heights <- stats::na.omit(c(parts$dots$y, parts$limit$y))
  span <- range(if (length(heights)) heights else 1)
  if (chart$logarithmic) span <- log10(span)
  span <- span + max(diff(span), 0.2) * c(-0.03, if (is.null(chart$alarm)) 0.06 else 0.3)
  if (chart$logarithmic) 10^span else span
}

height_ticks <- function(chart, span) {
  if (chart$logarithmic) grDevices::axisTicks(log10(span), TRUE, nint = 4) else pretty(span)
}

draw_timeline <- function(chart, ...) {
  parts <- timeline_parts(chart)
  size <- graphics::par("fin")
  line <- graphics::par("csi")
  span <- height_range(chart, parts)
  ticks <- height_ticks(chart, span)
  foot <- min(3.9 * line + if (parts$slanted) inches(parts$labels, 0.7) * 0.77 else 0, 0.35 * size[2])
  room <- size[2] - foot - 2.8 * line
  split <- foot + room * (parts$count + 2) / (parts$count + 14)
  cex <- min(lettering(split - foot, parts$count), 0.8, 0.4 * size[1] / inches(chart$variables, 1))
  left <- max(inches(chart$variables, cex) + line, inches(plain_numbers(ticks), 0.8) + 2.6 * line)
  panel <- function(bottom, top) c(c(left, size[1] - line) / size[1], c(bottom, top) / size[2])
  old <- graphics::par(c("mar", "mgp"))
  on.exit(graphics::par(old))
  graphics::par(plt = panel(split + 0.5 * line, size[2] - 2.3 * line), mgp = c(2, 0.6, 0))
  draw(graphics::plot.default, list(
    x = parts$dots$x, y = parts$dots$y, xlim = range(chart$edges), ylim = span, xaxs = "i", axes = FALSE,
    log = if (chart$logarithmic) "y" else "", xlab = "", ylab = "", pch = 16,
    col = ifelse(chart$flagged, flag_colour, "grey55"), cex = ifelse(parts$dots$large, 0.9, 0.45)
  ), ...)
  chart_title(chart$title, ...)
  graphics::box(bty = "l")
  graphics::axis(2, ticks, plain_numbers(ticks), las = 1, cex.axis = 0.8)
  graphics::title(ylab = chart$quantity, line = inches(plain_numbers(ticks), 0.8) / line + 1, cex.lab = 0.85)
  graphics::lines(parts$limit, type = "s", lty = 2)
  if (length(shades <- chart[["shades"]])) {
    ends <- graphics::grconvertY(c(0, 0.05, 1), "npc")
    graphics::rect(shades$left, ends[1], shades$right, ends[3], col = grDevices::adjustcolor(flag_colour, 0.13), border = NA)
    if (nrow(shades) <= 20) graphics::text((shades$left + shades$right) / 2, ends[2], shades$text, cex = 0.8)
  }
  side <- function(x) ifelse(x < parts$middle, 4, 2)
  if (length(chart$callouts)) with_notes(chart$callouts, pos = side(chart$callouts$x))
  if (!is.null(chart$alarm)) {
    graphics::abline(v = chart$alarm$x - 0.5)
    top <- graphics::grconvertY(0.88, "npc")
    graphics::text(chart$alarm$x, top, chart$alarm$text, pos = side(chart$alarm$x), cex = 0.75, xpd = NA)
  }
  across <- graphics::par("usr")[1:2]
  graphics::par(plt = panel(foot, split), new = TRUE)
  draw_map(chart, parts, across, cex)
  drawn <- c(any(chart$flagged), any(!is.na(parts$limit$y)), TRUE, TRUE)
  key_at_foot(
    c("Flagged", gsub("\n", " ", chart$limit_key), paste("Share:", chart$ways))[drawn], pch = c(16, NA, 15, 15)[drawn],
    lty = c(0, 2, 0, 0)[drawn], col = c(flag_colour, "black", low_colour, high_colour)[drawn]
  )
}

with_notes <- function(notes, ...) graphics::text(notes$x, notes$y, notes$text, cex = 0.7, xpd = NA, ...)

draw_map <- function(chart, parts, across, cex) {
  graphics::plot.new()
  graphics::plot.window(across, c(parts$count - 0.5, -0.5), xaxs = "i", yaxs = "i")
  cells <- parts$cells
  fills <- ifelse(is.na(cells$share), "grey85", share_shades[round(50 * cells$share) + 51])
  graphics::rect(cells$left, cells$row - 0.5, cells$right, cells$row + 0.5, col = fills, border = fills, lwd = 0.3)
  graphics::abline(h = seq_len(parts$count) - 0.5, col = "grey92")
  if (!is.null(chart$alarm)) graphics::abline(v = chart$alarm$x - 0.5)
  graphics::box()
  graphics::text(across[1], seq_len(parts$count) - 1, chart$variables, pos = 2, cex = cex, xpd = NA)
  if (length(chart$figures)) with_notes(chart$figures)
  graphics::axis(1, parts$ticks, if (parts$slanted) FALSE else parts$labels, cex.axis = 0.8, gap.axis = 0.25)
  line <- graphics::par("csi")
  if (parts$slanted) {
    under <- graphics::grconvertY(graphics::grconvertY(0, "npc", "inches") - 0.7 * line, "inches")
    graphics::text(parts$ticks, under, parts$labels, srt = 50, adj = 1, cex = 0.7, xpd = NA)
  }
  foot <- graphics::par("plt")[3] * graphics::par("fin")[2]
  graphics::title(xlab = chart$axis, line = foot / line - 2.3, cex.lab = 0.85)
}

chart_kind <- function(chart) c(intersect(c("bars", "cells"), names(chart)), "timeline")[1]

draw_chart <- function(chart, ...) switch(chart_kind(chart), bars = draw_bars, cells = draw_cells, draw_timeline)(chart, ...)

cm_report <- function(result, path, title = NULL, overwrite = FALSE) {
  if (!inherits(result, "corrmax_result") || !has_chart(result)) fail("result must be a partition or a screen.")
  # R draws the picture, so that its Python needs no Matplotlib.
  arguments <- list(result = state_of(result), path = one_path(path), overwrite = overwrite)
  charts <- lapply(call_python("report_charts", arguments), printable_chart)
  pictures <- tempfile(rep("chart", max(length(charts), 1)), fileext = ".png")
  on.exit(unlink(pictures))
  for (i in seq_along(charts)) save_chart(replace(charts[[i]], "title", ""), pictures[i])
  call_python("write_report", c(arguments, list(picture = as.list(pictures), title = title)))
  invisible(result)
}

save_chart <- function(chart, path) {
  current <- grDevices::dev.cur()
  grDevices::png(path, chart$size[1], chart$size[2], "in", res = 200)
  tryCatch(draw_chart(chart), finally = {
    grDevices::dev.off()
    if (current > 1) grDevices::dev.set(current)
  })
}
