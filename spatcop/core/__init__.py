"""What every layer uses: errors, parameters, arrays and limits on memory."""
