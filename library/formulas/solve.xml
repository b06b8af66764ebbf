<define element="formula" type="solve" arguments="matrix right"
        help="the table z with matrix z = right, for a table of n by n numbers, row by row; where a pivot is 0, z is 0">
  <!-- Gauss-Jordan elimination with partial pivoting. A column of zeros uses up no row. -->
  <value>
    n = length(right)
    require(length(matrix) == n * n, "solve needs a matrix with n * n entries, where the right side has n")
    m = matrix
    b = right
    z = right
    rank = 0
    c = 0
    repeat n
      best = rank
      r = rank
      repeat n - rank
        best = where(abs(m[r * n + c]) > abs(m[best * n + c]), r, best)
        r = r + 1
      end
      pivot = m[best * n + c]
      # Until the end, z holds the row of each column's pivot.
      z[c] = where(pivot != 0, rank, -1)
      if pivot != 0
        j = 0
        repeat n
          entry = m[best * n + j]
          m[best * n + j] = m[rank * n + j]
          m[rank * n + j] = entry / pivot
          j = j + 1
        end
        entry = b[best]
        b[best] = b[rank]
        b[rank] = entry / pivot
        r = 0
        repeat n
          factor = where(r == rank, 0, m[r * n + c])
          j = c
          repeat n - c
            m[r * n + j] = m[r * n + j] - factor * m[rank * n + j]
            j = j + 1
          end
          b[r] = b[r] - factor * b[rank]
          r = r + 1
        end
        rank = rank + 1
      end
      c = c + 1
    end
    c = 0
    repeat n
      z[c] = where(z[c] >= 0, b[max(z[c], 0)], 0)
      c = c + 1
    end
    result = z
  </value>
</define>
