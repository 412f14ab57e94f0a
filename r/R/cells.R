# The flagged rows by variables, with the suspect values marked.

cell_parts <- function(chart) {
  cells <- chart$cells
  cells$left <- chart$edges[cells$column + 1]
  cells$right <- chart$edges[cells$column + 2]
  cells$fill <- ifelse(is.na(cells$shade), "grey85", share_shades[round(50 * cells$shade) + 51])
  cells$ink <- ifelse(cells$is_suspect, "white", "grey30")
  cells$font <- ifelse(cells$is_suspect, 2, 1)
  list(cells = cells, boxed = cells[cells$is_suspect, ], middles = (chart$edges[-1] + utils::head(chart$edges, -1)) / 2)
}

draw_cells <- function(chart, ...) {
  parts <- cell_parts(chart)
  cells <- parts$cells
  size <- graphics::par("fin")
  line <- graphics::par("csi")
  count <- length(chart$cases)
  top <- min(inches(chart$variables, 0.7) * 0.7, size[2] / 4) + 2.4 * line
  labels <- min(lettering(size[2] - top - 2.6 * line, count), 0.75, 0.3 * size[1] / inches(chart$cases, 1))
  margins <- c(2.6 * line, inches(chart$cases, labels) + line, top, 0.5 * inches(utils::tail(chart$variables, 1), 0.7) + line)
  old <- graphics::par(mai = margins)
  on.exit(graphics::par(old))
  draw(graphics::plot.default, list(
    x = NA, xlim = range(chart$edges), ylim = c(count - 0.5, -0.5), xaxs = "i", yaxs = "i", axes = FALSE, xlab = "", ylab = ""
  ), ...)
  chart_title(chart$title, ...)
  graphics::rect(cells$left, cells$row - 0.5, cells$right, cells$row + 0.5, col = cells$fill, border = "grey92", lwd = 0.4)
  graphics::rect(parts$boxed$left, parts$boxed$row - 0.5, parts$boxed$right, parts$boxed$row + 0.5)
  cex <- min(labels, graphics::par("pin")[1] / max(chart$edges) / inches("0", 1))
  graphics::text((cells$left + cells$right) / 2, cells$row, cells$text, col = cells$ink, font = cells$font, cex = cex)
  graphics::text(0, seq_len(count) - 1, chart$cases, pos = 2, offset = 0.3, cex = labels, xpd = NA)
  above <- graphics::grconvertY(graphics::grconvertY(1, "npc", "inches") + 0.4 * line, "inches")
  graphics::text(parts$middles, above, chart$variables, srt = 40, adj = 0, cex = 0.7, xpd = NA)
  graphics::mtext(chart$key, 1, 0.2, cex = 0.7)
  key_at_foot(c("Lower than suggested", "Higher", "Missing"), pch = 15, col = c(low_colour, high_colour, "grey85"))
}

cell_layers <- function(chart) {
  parts <- cell_parts(chart)
  box <- ggplot2::aes(xmin = .data$left, xmax = .data$right, ymin = .data$row - 0.5, ymax = .data$row + 0.5)
  list(
    ggplot2::geom_rect(box, parts$cells, fill = parts$cells$fill, colour = "grey92"),
    ggplot2::geom_rect(box, parts$boxed, fill = NA, colour = "black"),
    ggplot2::geom_text(
      ggplot2::aes((.data$left + .data$right) / 2, .data$row, label = .data$text), parts$cells,
      colour = parts$cells$ink, fontface = parts$cells$font, size = min(2.6, 250 / max(chart$edges))
    ),
    ggplot2::scale_x_continuous(NULL, breaks = parts$middles, labels = chart$variables, position = "top"),
    ggplot2::scale_y_reverse(NULL, breaks = seq_along(chart$cases) - 1, labels = chart$cases, expand = c(0, 0)),
    ggplot2::labs(caption = paste0(chart$key, ". Blue is lower, and orange higher.")),
    ggplot2::theme(panel.grid.major.x = ggplot2::element_blank(), axis.text.x.top = ggplot2::element_text(angle = 40, hjust = 0))
  )
}
